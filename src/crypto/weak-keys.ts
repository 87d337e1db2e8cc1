import { Point } from '@noble/ed25519';

/** Whether the bytes are the canonical form of a point of prime order. Other points let one signature fit many messages. */
export function isPrimeOrderPoint(bytes: Uint8Array): boolean {
  try {
    const point = Point.fromBytes(bytes, false);
    return !point.isSmallOrder() && point.isTorsionFree();
  } catch {
    return false;
  }
}
