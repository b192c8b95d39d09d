// Writes the bundle, and beside it the licence of every package that went into it.
import { readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

const vendor = "../obda/server/static/vendor";
const { metafile } = await build({
  entryPoints: ["entry.js"],
  outfile: `${vendor}/codemirror.js`,
  bundle: true,
  minify: true,
  format: "esm",
  metafile: true,
  banner: { js: "/* CodeMirror 6, by Marijn Haverbeke and others. See LICENSES.txt. */" },
});
const folders = Object.keys(metafile.inputs).flatMap((path) => path.match(/^node_modules\/(@[^/]+\/)?[^/]+/)?.[0] ?? []);
const notices = [...new Set(folders)].sort().map((folder) => {
  const { name, version } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
  return `${name} ${version}\n\n${readFileSync(`${folder}/LICENSE`, "utf8").trim()}\n`;
});
writeFileSync(`${vendor}/LICENSES.txt`, notices.join(`\n${"-".repeat(79)}\n\n`));
