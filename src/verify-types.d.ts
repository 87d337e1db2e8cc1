export interface Options {
  /** The log's first key: the text of log.pub, or a verifier key. */
  key?: string;
  /** The texts of signed checkpoints. The log has to extend each one. */
  checkpoints?: readonly string[];
  /** The verifier keys of witnesses that have to have cosigned those checkpoints. */
  witnesses?: readonly string[];
  /** How many of the witnesses are enough. By default, all. */
  quorum?: number;
  /** The text of a store's log/cosignatures. Events' times are held against those of the witnesses above. */
  cosignatures?: string;
  /** In milliseconds: how old the newest anchor may be. */
  maxAge?: number;
  /** How many events may lie past the last anchor. */
  maxUnanchored?: number;
  /** Checks every signature, and makes every decision again. */
  full?: boolean;
  /** The text of the auditor's own policy. Every decision is then judged, under it as well. */
  policy?: string;
  /** The acknowledgements to accept, each by its event's number or hash. */
  accept?: readonly string[];
}

export interface Finding {
  code: string;
  seq: number;
  message: string;
  /** The event in which the store's owner said that this finding is known. */
  acknowledged?: { seq: number; hash: string; reason: string; user: string; time: string };
}

export interface Report {
  ok: boolean;
  /** How many events a signature vouches for. */
  events: number;
  findings: Finding[];
  /** The findings whose acknowledgement was accepted. They do not count against `ok`. */
  accepted: Finding[];
  warnings: Finding[];
  origin: string | undefined;
  /** With no key and no checkpoint, `ok` says only that the log agrees with itself. */
  anchors: {
    key: boolean;
    checkpoints: { name: string; size: number; witnesses: { name: string; time: string }[] }[];
    /** The events that no checkpoint covers. */
    events_past: number;
  };
}

/** Whatever is wrong with the export is a finding. Only a malformed option rejects, with an error that has a `code`. */
export function verifyExport(exported: Uint8Array | string, options?: Options): Promise<Report>;
