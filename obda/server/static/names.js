// IRIs with the prefixes that the user knows.

const LOCAL_NAME = /^([\p{L}\p{N}_]([\p{L}\p{N}_.-]*[\p{L}\p{N}_-])?)?$/u;

export class Names {
  constructor(prefixes) {
    this.prefixes = Object.entries(prefixes).sort((a, b) => b[1].length - a[1].length || a[0].length - b[0].length);
  }

  /** With the prefixes that a query declares, which come before the server's. */
  within(query) {
    const declared = [...query.matchAll(/^\s*PREFIX\s+([^\s:]*):\s*<([^>]*)>/gim)].map((match) => match.slice(1));
    return new Names(Object.fromEntries([...this.prefixes, ...declared]));
  }

  /** As it can be written in a query. */
  written(iri) {
    const fitting = this.prefixes.find(([, start]) => iri.startsWith(start) && LOCAL_NAME.test(iri.slice(start.length)));
    return fitting ? `${fitting[0]}:${iri.slice(fitting[1].length)}` : `<${iri}>`;
  }

  shown(iri) {
    return this.written(iri).replace(/^<|>$/g, "");
  }
}
