/** The exact sum of n / c over pairs `[c, n]`, as `[numerator, denominator]` (GFP-2). */
export function weightOf(overlaps) {
  const denominator = [...new Set(overlaps.map(([c]) => c))].reduce((a, b) => a * b, 1n)
  return [overlaps.reduce((sum, [c, n]) => sum + (n * denominator) / c, 0n), denominator]
}
