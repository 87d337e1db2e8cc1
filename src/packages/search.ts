import type { PackageMetadata } from './metadata-schema.js';

/** Plain text, in any case: no character in it is special. */
export function matchesSearch({ name, description, tags, provides }: PackageMetadata, text: string): boolean {
  return [name, description, ...tags, ...provides].some((field) => field.toLowerCase().includes(text.toLowerCase()));
}
