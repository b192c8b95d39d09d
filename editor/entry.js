// The parts of CodeMirror that the workbench uses.
export { acceptCompletion, autocompletion, closeBrackets, closeBracketsKeymap } from "@codemirror/autocomplete";
export { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
export { bracketMatching, StreamLanguage, syntaxHighlighting } from "@codemirror/language";
export { sparql } from "@codemirror/legacy-modes/mode/sparql";
export { pgSQL } from "@codemirror/legacy-modes/mode/sql";
export { lintGutter, setDiagnostics } from "@codemirror/lint";
export { EditorView, keymap, lineNumbers, placeholder } from "@codemirror/view";
export { classHighlighter, highlightCode } from "@lezer/highlight";
