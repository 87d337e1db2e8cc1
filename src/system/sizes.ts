export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;
export const TiB = 1024 * GiB;
/** The letter of each power of 1024. */
export const SIZE_UNITS = 'BKMGT';

export function formatSize(bytes: number): string {
  let power = 0;
  while (power < SIZE_UNITS.length - 1 && bytes >= KiB ** (power + 1)) power++;
  return power === 0 ? `${bytes} B` : `${Number((bytes / KiB ** power).toFixed(1))} ${SIZE_UNITS.charAt(power)}iB`;
}
