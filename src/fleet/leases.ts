// How workers share hosts. A lease lapses soon after its worker dies. Clocks decide only who works: every write checks
// in its own transaction that the lease is still the writer's, so a worker that was overtaken changes nothing.
import { randomUUID } from 'node:crypto';

import type { Fleet } from './database.js';
import { fleetError } from './errors.js';

const LEASE_MS = 4000;
const RENEWAL_MS = 1000;
/** A lease that ends later than this was taken under a wrong clock. */
const LONGEST_MS = 60_000;

export interface Lease {
  /** Runs `work` as one transaction, or fails with `lease_lost`. */
  commit<Result>(work: (transaction: Fleet) => Promise<Result>): Promise<Result>;
}

export class Leases {
  private readonly worker = randomUUID();
  private readonly held = new Set<string>();
  private renewal: Promise<unknown> | undefined;
  private readonly timer = setInterval(() => this.renew(), RENEWAL_MS).unref();

  constructor(private readonly fleet: Fleet) {}

  /** Undefined, with nothing done, where somebody has the lease. */
  async holding<Result>(name: string, work: (lease: Lease) => Promise<Result>): Promise<Result | undefined> {
    if (this.held.has(name)) return undefined;
    this.held.add(name);
    try {
      if (!(await this.acquire(name))) return undefined;
      try {
        return await work({ commit: (change) => this.commit(name, change) });
      } finally {
        await this.fleet
          .deleteFrom('leases')
          .where((is) => is.and({ name, worker: this.worker }))
          .execute();
      }
    } finally {
      this.held.delete(name);
    }
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    await this.renewal;
  }

  private async acquire(name: string): Promise<boolean> {
    const lease = { worker: this.worker, expires_at: fromNow(LEASE_MS) };
    const taken = await this.fleet
      .insertInto('leases')
      .values({ name, ...lease })
      .onConflict((conflict) =>
        conflict
          .column('name')
          .doUpdateSet(lease)
          .where((is) => is.not(is.between('leases.expires_at', fromNow(0), fromNow(LONGEST_MS)))),
      )
      .returning('name')
      .execute();
    return taken.length > 0;
  }

  private commit<Result>(name: string, work: (transaction: Fleet) => Promise<Result>): Promise<Result> {
    return this.fleet.transaction().execute(async (transaction) => {
      const { numUpdatedRows } = await transaction
        .updateTable('leases')
        .set({ expires_at: fromNow(LEASE_MS) })
        .where((is) => is.and({ name, worker: this.worker }))
        .executeTakeFirstOrThrow();
      if (numUpdatedRows === 0n) throw fleetError('lease_lost', `another command took over ${name}`, 'Try again.');
      return work(transaction);
    });
  }

  private renew(): void {
    if (this.held.size === 0) return;
    const update = this.fleet.updateTable('leases').set({ expires_at: fromNow(LEASE_MS) });
    // If this fails the leases lapse, and the next commit says so.
    this.renewal ??= update
      .where('worker', '=', this.worker)
      .where('name', 'in', [...this.held])
      .execute()
      .catch(() => undefined)
      .finally(() => (this.renewal = undefined));
  }
}

export function hostLease(host: string): string {
  return `host ${host}`;
}

/** Call first in a transaction that changes a host, so that a check which began before it is not recorded after it. */
export async function revokeLease(transaction: Fleet, host: string): Promise<void> {
  await transaction.deleteFrom('leases').where('name', '=', hostLease(host)).execute();
}

function fromNow(ms: number): string {
  return new Date(Date.now() + ms).toISOString();
}
