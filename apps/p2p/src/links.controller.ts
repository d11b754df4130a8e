import { Answers } from '@meldeweg/service';
import { Controller } from '@nestjs/common';
import { Links } from './links';

@Controller()
export class LinksController {
  constructor(private readonly links: Links) {}

  @Answers('p2p.refresh')
  refresh(partner: string): Promise<boolean> {
    return this.links.refresh(partner);
  }

  @Answers('p2p.check')
  check(partner: string): Promise<object | null> {
    return this.links.check(partner);
  }
}
