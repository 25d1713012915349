// A stand-in for Sanity's Content Lake on loopback, with its documented limits.
import assert from 'node:assert/strict'
import {createHash} from 'node:crypto'
import {createServer} from 'node:http'
import {createClient} from '@sanity/client'
import {Mutation} from '@sanity/mutator'

export function* values(value, depth = 0) {
  yield [value, depth]
  for (const inner of value && typeof value === 'object' ? Object.values(value) : []) yield* values(inner, depth + 1)
}

export async function startLake() {
  const documents = new Map()
  function upload(kind, body) {
    const sha1hash = createHash('sha1').update(body).digest('hex')
    const _id = kind === 'images' ? `image-${sha1hash}-1x1-png` : `file-${sha1hash}-bin`
    documents.set(_id, {_id, _type: kind === 'images' ? 'sanity.imageAsset' : 'sanity.fileAsset', sha1hash, url: `${origin}/v1/cdn/${_id}`})
    return {document: documents.get(_id)}
  }
  function mutate(body) {
    assert(body.length <= 4e6, 'the request is over 4 MB')
    const ids = JSON.parse(body).mutations.map((mutation) => {
      const id = mutation.patch?.id ?? Object.values(mutation)[0]._id
      documents.set(id, mutation.patch ? new Mutation({mutations: [mutation]}).apply(documents.get(id)) : Object.values(mutation)[0])
      return id
    })
    for (const id of ids) {
      assert.match(id, /^[\w.-]{1,128}$/)
      for (const [value, depth] of values(documents.get(id))) {
        assert(depth <= 20 && value !== null, `${id} is too deep, or has a null`)
        assert(!value._ref || value._weak || documents.has(value._ref), `${id} refers to the missing ${value._ref}`)
      }
    }
    return {transactionId: 'one', results: ids.map((id) => ({id, operation: 'update'}))}
  }
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await Array.fromAsync(request))
    const [, , area, kind] = new URL(request.url, origin).pathname.split('/')
    response.setHeader('content-type', 'application/json')
    try {
      response.end(JSON.stringify(area === 'assets' ? upload(kind, body) : kind === 'mutate' ? mutate(body) : {result: null}))
    } catch (error) {
      response.writeHead(400).end(JSON.stringify({error: {description: error.message}}))
    }
  })
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  const origin = `http://127.0.0.1:${server.address().port}`
  const client = createClient({projectId: 'test', dataset: 'test', token: 'none', apiVersion: '2025-02-19', apiHost: origin, useProjectHostname: false, useCdn: false})
  const assetFetch = (url, options) => (String(url).startsWith(`${origin}/`) ? fetch(url, options) : Promise.reject(new Error(`refused ${url}`)))
  return {documents, client, assetFetch}
}
