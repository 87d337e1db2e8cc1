let isLimited = false;

/**
 * V8 lets its heap grow to four times what is live before it collects, and a long replay then takes that much. This
 * slows the loading of Node.js's own modules, so short commands do without.
 */
export function limitHeapGrowth(): void {
  if (!isLimited) process.getBuiltinModule('node:v8').setFlagsFromString('--heap-growing-percent=50');
  isLimited = true;
}
