import { join } from 'node:path';
import { asPeopleSaveIt, tempFolder } from '../../../test/support/files';
import { loadThesaurus } from '../src/thesauri/load';

const load = (files) => {
  const folder = tempFolder(files);
  return loadThesaurus(Object.keys(files).map((name) => join(folder, name)));
};
const CSV = 'Konzept;Feuerwehr@de;en;Anmerkung\nhttp://example.org/fw/1;Küchenbrand|KB;"fire, kitchen";geprüft\n';
const TURTLE = `@prefix skos: <http://www.w3.org/2004/02/skos/core#> . @prefix : <http://example.org/fw/> .
<http://example.org/feuerwehr/> a skos:ConceptScheme ; skos:prefLabel "Feuerwehr"@de .
:1 skos:altLabel "KB"@de ; skos:prefLabel "Küchenbrand"@de ; skos:inScheme <http://example.org/feuerwehr/> ; skos:exactMatch :shared .
:shared skos:prefLabel "fire, kitchen"@en .`;
const RDF = `<?xml version="1.0"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:skos="http://www.w3.org/2004/02/skos/core#" xml:base="http://example.org/fw/">
  <skos:ConceptScheme rdf:about="s7"><skos:notation>Feuerwehr</skos:notation><skos:hasTopConcept rdf:resource="1"/></skos:ConceptScheme>
  <skos:Concept rdf:about="1"><skos:prefLabel xml:lang="de">Küchenbrand</skos:prefLabel><skos:hiddenLabel xml:lang="de">KB</skos:hiddenLabel></skos:Concept>
  <skos:Concept rdf:about="shared"><skos:prefLabel xml:lang="en">fire, kitchen</skos:prefLabel><skos:exactMatch rdf:resource="1"/></skos:Concept>
</rdf:RDF>
`;
const EXPECTED = [
  { id: 'http://example.org/fw/1', terms: { en: ['fire, kitchen'], 'feuerwehr@de': ['Küchenbrand', 'KB'] } },
];

describe.each(Object.entries({ 'terms.csv': CSV, 'terms.ttl': TURTLE, 'terms.rdf': RDF }))('%s', (name, text) => {
  test.each(Object.entries({ clean: text, ...asPeopleSaveIt(text) }))(
    'gives the same concepts when saved as %s',
    async (_, bytes) => {
      expect((await load({ [name]: bytes })).concepts).toEqual(EXPECTED);
    },
  );
});

test.each([
  ['commas', CSV.replaceAll(';', ',')],
  ['tabs', CSV.replaceAll(';', '\t')],
  ['a title, empty lines and an empty column', `sep=;\nBegriffe 2026;;\n${CSV.replaceAll('\n', ';\n;;;;\n')}`],
  ['synonyms on the lines of a cell', CSV.replace('Küchenbrand|KB', '"Küchenbrand\nKB"')],
])('a sheet with %s reads the same', async (_, text) =>
  expect((await load({ 'terms.csv': text })).concepts).toEqual(EXPECTED),
);

test('files add to each other by concept, and a close match joins nothing', async () => {
  const close =
    '<urn:x> <http://www.w3.org/2004/02/skos/core#closeMatch> <http://example.org/fw/1> ; <http://www.w3.org/2004/02/skos/core#prefLabel> "feu"@fr .';
  const thesaurus = await load({
    'a.ttl': TURTLE + close,
    'b.csv': 'concept,nl,en\nhttp://example.org/fw/shared,keukenbrand,',
  });
  expect(['nl', 'fr'].map((to) => thesaurus.translate('KB', 'feuerwehr@de', to).text)).toEqual(['keukenbrand', 'KB']);
});

test.each([
  ['a.csv', 'de;en\nFeuer;fire', /no header with a column concept/],
  ['a.csv', 'concept;Deutsch;en\n1;Feuer;fire', /line 1: the column "Deutsch" is no vocabulary/],
  ['a.csv', 'concept;de;en\n1;Feuer;fire\n;Wasser;water', /line 3: the concept is missing/],
  ['a.csv', 'concept;de;en\n1;Feuer;fire;more', /line 2: it has more cells/],
  ['a.csv', 'concept;de;en\n1;#NAME?;fire', /error for a formula/],
  ['a.csv', `concept;de;en\n1;${'x '.repeat(17)};fire`, /1 to 16 words/],
  ['a.csv', 'concept;de;en\n', /holds no terms/],
  ['a.ttl', TURTLE.slice(0, -10), /a\.ttl cannot be used: .*line 4/],
  ['a.rdf', RDF.slice(0, -30), /does not end with/],
])('%s is refused with its cause: %#', (name, text, cause) => expect(load({ [name]: text })).rejects.toThrow(cause));
