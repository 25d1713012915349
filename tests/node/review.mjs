// An editor's visit to a review page. Usage: review.mjs PAGE SAVED.csv STEPS_AS_JSON
// A step is [text of the finding or heading, selector of an input in it, what to type or null].
import assert from 'node:assert/strict'
import {execSync} from 'node:child_process'
import {chromium} from 'playwright-core'

const [file, saved, steps] = process.argv.slice(2)
const executablePath = execSync('command -v chromium').toString().trim()
const browser = await chromium.launch({executablePath, args: ['--host-resolver-rules=MAP * ~NOTFOUND']})
const requests = []
async function open() {
  const page = await (await browser.newContext()).newPage()
  page.on('request', (request) => /^(file|data|blob):/.test(request.url()) || requests.push(request.url()))
  page.on('pageerror', (error) => assert.fail(error))
  await page.goto(`file://${file}`)
  return page
}
const state = (page) => page.$$eval('section input', (inputs) => inputs.map((input) => (input.type === 'text' ? input.value : input.checked)))

const page = await open()
for (const [text, selector, typed] of JSON.parse(steps)) {
  const input = page.locator(selector === '.reject-post' ? 'article' : '.finding, section li', {hasText: text}).locator(selector).first()
  await (typed === null ? input.click() : input.fill(typed))
}
const decided = await state(page)
await page.reload()
assert.deepEqual(await state(page), decided, 'after a reload')
const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Save decisions').click()])
await download.saveAs(saved)

const fresh = await open()
await fresh.locator('#load').setInputFiles(saved)
await fresh.waitForFunction(() => !document.querySelector('#decided').textContent.startsWith('0 rejected, 0'))
assert.deepEqual(await state(fresh), decided, 'after loading the file')
console.log(JSON.stringify({requests, previews: await page.$$eval('.candidate img', (images) => images.map((image) => image.naturalWidth))}))
await browser.close()
