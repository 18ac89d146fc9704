/** Two 32-bit multiplicative hashes: enough to name things and notice damage, without loading node:crypto. */
export function shortHash(text: string): string {
  let low = 0x811c9dc5;
  let high = text.length;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    low = Math.imul(low ^ code, 0x01000193);
    high = Math.imul(high ^ (high >>> 15) ^ code, 0x85ebca6b);
  }
  return [high, low].map((half) => (half >>> 0).toString(16).padStart(8, '0')).join('');
}

export function sha256(data: string | Buffer): string {
  return digest('sha256', data);
}

export function sha1(data: string): string {
  return digest('sha1', data);
}

function digest(algorithm: string, data: string | Buffer): string {
  return process.getBuiltinModule('node:crypto').createHash(algorithm).update(data).digest('hex');
}
