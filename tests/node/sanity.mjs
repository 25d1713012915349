// Judges an export with Sanity's own packages. Usage: sanity.mjs FOLDER
import assert from 'node:assert/strict'
import {toHTML} from '@portabletext/to-html'
import {sanityImport} from '@sanity/import'
import {Schema} from '@sanity/schema'
import {builtinTypes, groupProblems, validateSchema} from '@sanity/schema/_internal'
import {validateDocument} from '@sanity/validation'
import {startLake, values} from './lake.mjs'

const folder = process.argv[2]
const {documents, client, assetFetch} = await startLake()
const load = () => sanityImport(folder, {client, assetFetch, operation: 'createOrReplace'})
await load()
const first = documents.size
await load()
assert.equal(documents.size, first, 'a second import adds documents')

const {schemaTypes} = await import(`${folder}/schema.mjs`)
const problems = groupProblems(validateSchema([...builtinTypes, ...schemaTypes]).getTypes()).filter(({problems}) => problems.some(({severity}) => severity === 'error'))
  .filter(({path}) => !builtinTypes.some(({name}) => name === path[0].name))
assert.deepEqual(problems, [], JSON.stringify(problems))
const schema = Schema.compile({name: 'test', types: [...builtinTypes, ...schemaTypes]})
const own = [...documents.values()].filter(({_type}) => !_type.startsWith('sanity.'))
for (const document of own) {
  const result = await validateDocument({document, schema, getDocumentExists: async ({id}) => documents.has(id) || documents.has(`drafts.${id}`)})
  assert.deepEqual(result.markers ?? result, [], `${document._id}: ${JSON.stringify(result)}`)
  for (const [list] of values(document)) {
    const keys = Array.isArray(list) ? list.filter((item) => typeof item === 'object').map(({_key}) => _key) : []
    assert(keys.every(Boolean) && new Set(keys).size === keys.length, `keys in ${document._id}`)
  }
}

const bodies = own.map(({body}) => body).filter((body) => body?.length)
const [block, ...objects] = schemaTypes.find(({name}) => name === 'richText').of
const named = (names, component) => Object.fromEntries(names.map((name) => [name, component]))
const marks = named(['sub', 'sup', 'internalLink', 'fileLink'], ({children}) => children)
const components = {types: named(objects.map(({type}) => type), () => '<hr>'), marks}
const html = bodies.map((body) => toHTML(body, {components, onMissingComponent: (message) => assert.fail(message)}))

;(await import('global-jsdom')).default()
const [{createElement}, {createRoot}, {EditorProvider, PortableTextEditable, defineSchema, useEditor}] = await Promise.all(
  ['react', 'react-dom/client', '@portabletext/editor'].map((name) => import(name)),
)
const fieldsOf = (type) => (type.fields ?? schemaTypes.find(({name}) => name === type.type).fields).map(({name}) => ({name, type: 'object'}))
const names = (list) => list.map((name) => ({name}))
const schemaDefinition = defineSchema({
  decorators: names(block.marks.decorators.map(({value}) => value)),
  annotations: block.marks.annotations.map((type) => ({name: type.name, fields: fieldsOf(type)})),
  styles: names(['normal', 'blockquote', 'h1', 'h2', 'h3', 'h4', 'h5', 'h6']),
  lists: names(['bullet', 'number']),
  blockObjects: objects.map((type) => ({name: type.type, fields: [...fieldsOf(type), {name: 'asset', type: 'object'}]})),
})
function inEditor(initialValue) {
  return new Promise((resolve) => {
    const root = createRoot(document.createElement('div'))
    let isHeard = false
    function Listener() {
      const editor = useEditor()
      if (!isHeard) {
        isHeard = true
        editor.on('*', ({type}) => ['ready', 'invalid value'].includes(type) && setTimeout(() => {
          resolve(editor.getSnapshot().context.value)
          root.unmount()
        }))
      }
      return createElement(PortableTextEditable)
    }
    root.render(createElement(EditorProvider, {initialConfig: {schemaDefinition, initialValue}}, createElement(Listener)))
  })
}
const plain = (value) => JSON.parse(JSON.stringify(value))
const flawed = [{_type: 'block', _key: 'a', children: [{_type: 'span', text: 'no key'}]}]
assert.notDeepEqual(plain(await inEditor(plain(flawed))), flawed, 'the editor repairs nothing at all')
for (const body of bodies) assert.deepEqual(plain(await inEditor(plain(body))), body)
console.log(JSON.stringify({documents: own.length, assets: documents.size - own.length, rendered: html.filter(Boolean).length}))
process.exit(0)
