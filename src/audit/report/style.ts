export const STYLE = `
:root { color-scheme: light dark; --ink: #1c2330; --quiet: #5c6675; --line: #d9dee6; --paper: #fff; --panel: #f5f7fa;
  --good: #17753d; --bad: #b3261e; --open: #8f5e00; --blue: #2c5fb3; --teal: #1b7885; }
@media (prefers-color-scheme: dark) { :root { --ink: #e4e8ee; --quiet: #9aa5b5; --line: #39414e; --paper: #161a21; --panel: #1f252e;
  --good: #5cc689; --bad: #f2867e; --open: #e5b454; --blue: #86aef2; --teal: #63c3cf; } }
* { box-sizing: border-box; }
body { font: 15px/1.45 system-ui, sans-serif; color: var(--ink); background: var(--paper); max-width: 74rem; margin: 0 auto; padding: 1.5rem; }
h1 { margin: 0; font-size: 1.6rem; overflow-wrap: anywhere; }
h2 { margin: 1.8rem 0 .6rem; font-size: 1.15rem; }
h3 { margin: 1rem 0 .3rem; font-size: .95rem; }
code, pre, textarea { font: 12.5px ui-monospace, monospace; }
time, .size, td code { white-space: nowrap; }
.quiet, em, th { color: var(--quiet); }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(20rem, 1fr)); gap: 0 1.5rem; }
.verdict { border-left: 5px solid var(--tone, var(--line)); background: var(--panel); padding: .7rem 1rem; overflow-wrap: anywhere; }
.verdict strong { color: var(--tone); }
.verdict ul { margin: .3rem 0 0; padding-left: 1.1rem; font-size: .9rem; }
.passed, .trusted, .clear { --tone: var(--good); }
.failed, .revoked, .exposed { --tone: var(--bad); }
.unanchored, .deprecated { --tone: var(--open); }
.removed, .destroyed { --tone: var(--quiet); }
.even { --tone: var(--blue); }
.odd, .certified { --tone: var(--teal); }
table { border-collapse: collapse; width: 100%; font-size: .9rem; }
th, td { text-align: left; vertical-align: top; padding: .28rem .9rem .28rem 0; border-bottom: 1px solid var(--line); }
td:last-child, #findings td, #advisories li { overflow-wrap: anywhere; }
#timeline td:not(:last-child), #trust td:not(:last-child) { white-space: nowrap; width: 1%; }
#timeline td:first-child { border-left: 4px solid var(--tone); padding-left: .5rem; }
.anchor th { color: var(--tone); background: var(--panel); border-top: 2px solid var(--tone); padding-left: .7rem; }
summary { cursor: pointer; }
pre { margin: .3rem 0; padding: .5rem; background: var(--panel); white-space: pre-wrap; }
.plain { list-style: none; margin: 0; padding: 0; font-size: .9rem; }
.plain, .path { overflow-wrap: anywhere; }
section > div { overflow-x: auto; }
form { display: flex; flex-wrap: wrap; gap: .5rem .8rem; align-items: end; margin: .6rem 0; }
label { display: grid; font-size: .85rem; color: var(--quiet); }
label.wide { flex: 1 1 12rem; }
#anchors label.wide { flex-basis: 20rem; }
label.tick { display: block; }
input, select, button { font: inherit; padding: .2rem .5rem; }
.lives { display: grid; grid-template-columns: min(17rem, 35%) 1fr; gap: .25rem 1rem; align-items: start; font-size: .9rem; overflow-wrap: anywhere; }
.lives h3 { margin: 0; }
.lives svg { width: 100%; }
.lives rect { fill: var(--tone, var(--ink)); }
.lives text { fill: var(--paper); font-size: 12px; }
.axis { display: flex; justify-content: space-between; border-top: 1px solid var(--line); }
@media print { form { display: none; } }
`;
