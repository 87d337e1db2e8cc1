const MOST_CYCLES = 20;

/** Some cycles of the graph, at least one if it has any. Each is a path that ends where it began. */
export function findCycles<Vertex>(edges: ReadonlyMap<Vertex, readonly Vertex[]>): Vertex[][] {
  const cycles: Vertex[][] = [];
  const finished = new Set<Vertex>();
  const placeInPath = new Map<Vertex, number>();
  const path: { vertex: Vertex; targets: readonly Vertex[]; followed: number }[] = [];
  const enter = (vertex: Vertex): void => {
    placeInPath.set(vertex, path.push({ vertex, targets: edges.get(vertex) ?? [], followed: 0 }) - 1);
  };
  for (const start of edges.keys()) {
    if (!finished.has(start)) enter(start);
    for (let top = path.at(-1); top; top = path.at(-1)) {
      const target = top.targets[top.followed++];
      if (target === undefined) {
        finished.add(top.vertex);
        path.pop();
      } else if (!finished.has(target)) {
        const place = placeInPath.get(target);
        if (place === undefined) enter(target);
        else if (cycles.push([...path.slice(place).map(({ vertex }) => vertex), target]) === MOST_CYCLES) return cycles;
      }
    }
  }
  return cycles;
}

export function describeCycle(names: readonly string[]): string {
  return names.join(' -> ');
}
