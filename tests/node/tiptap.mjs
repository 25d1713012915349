// Checks every TipTap document in a JSON file against the schema of WollyCMS's editor.
import {readFileSync} from 'node:fs'
import {getSchema} from '@tiptap/core'
import Image from '@tiptap/extension-image'
import Subscript from '@tiptap/extension-subscript'
import Superscript from '@tiptap/extension-superscript'
import {TableKit} from '@tiptap/extension-table'
import StarterKit from '@tiptap/starter-kit'
import {values} from './lake.mjs'

const schema = getSchema([StarterKit, Image, TableKit, Subscript, Superscript])
const documents = [...values(JSON.parse(readFileSync(process.argv[2], 'utf8')))].map(([value]) => value).filter((value) => value?.type === 'doc')
for (const document of documents) schema.nodeFromJSON(document).check()
console.log(documents.length)
