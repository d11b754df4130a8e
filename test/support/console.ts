import { barriersOf } from './browser';

/** A person at the console, who finds things by what they say. */
export function personAt(page, url) {
  const dialog = page.getByRole('dialog');
  const self = {
    sees: (text, place = page) => place.getByText(text).first().waitFor(),
    text: () => page.locator('main').innerText(),
    press: (name, place = page) => place.getByRole('button', { name, exact: true }).click(),
    follow: (name) => page.getByRole('link', { name, exact: true }).first().click(),
    row: (text) => page.getByRole('row').filter({ hasText: text }),
    card: (name) => page.locator('section').filter({ has: page.getByRole('heading', { name, exact: true }) }),
    async fill(fields, place = page) {
      for (const [label, value] of Object.entries(fields)) await place.getByLabel(label, { exact: true }).fill(value);
    },
    /** Fills in the open dialogue, and waits until it has been taken. */
    async answer(fields, button = 'Save') {
      await self.fill(fields, dialog);
      await self.press(button, dialog);
      await dialog.waitFor({ state: 'detached' });
    },
    async signIn(username, secret = `secret of ${username}`) {
      await self.fill({ Username: username, Password: secret });
      await page.keyboard.press('Enter');
    },
    async begin(...login) {
      await page.goto(url);
      await self.signIn(...login);
    },
    async find(messageId) {
      await page.getByLabel('Message id').fill(` ${messageId} `);
      await page.keyboard.press('Enter');
      await self.sees(`Message ${messageId}`);
    },
    /** Goes through the steps, and returns the vendor's file. */
    async addParticipant(systemName) {
      await self.follow('Participants');
      await self.follow('Add a participant');
      const names = { 'System name': systemName, Operator: 'Kreis Düren', 'Short name': 'DN' };
      await self.fill({ ...names, 'Phone of its support': '02421 0', 'E-mail of its support': 'els@example.org' });
      await self.press('Next');
      await self.sees('The apps that it takes');
      await self.press('Next');
      await self.press('Add');
      const [download] = await Promise.all([page.waitForEvent('download'), self.press('Download for the vendor')]);
      return download.path();
    },
    /** Also keeps a picture, where SCREENSHOTS names a folder. */
    async expectNoBarriers(name) {
      await page
        .getByText(/^(Loading|Wird geladen)/)
        .first()
        .waitFor({ state: 'detached' });
      if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` });
      expect([name, await barriersOf(page)]).toEqual([name, []]);
    },
  };
  return self;
}
