/** ENC-15, of the items' sizes. */
export function chunked(sizes, mostBytes, mostItems) {
  const chunks = []
  let bytes = 0
  for (const size of sizes) {
    if (chunks.length === 0 || chunks.at(-1).length >= mostItems || bytes + size > mostBytes) {
      chunks.push([])
      bytes = 0
    }
    chunks.at(-1).push(size)
    bytes += size
  }
  return chunks
}
