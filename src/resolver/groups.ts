/** Adds the item to its group, and returns the group's size. */
export function append<Key, Item>(groups: Map<Key, Item[]>, key: Key, item: Item): number {
  const group = groups.get(key);
  if (group) return group.push(item);
  groups.set(key, [item]);
  return 1;
}
