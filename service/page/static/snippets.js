// A request as a curl command and as Python. The key is read from the environment, and is never written out.

const KEY_VARIABLE = "HESTONDV_API_KEY";
const WIDTH = 100;

const shellQuoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const pythonAtom = (value) => ({ true: "True", false: "False", null: "None" })[JSON.stringify(value)] ?? JSON.stringify(value);

/** JSON's layout, with each part on one line where it fits. */
function literal(value, atom, indent = "") {
  if (value === null || typeof value !== "object") return atom(value);
  const isList = Array.isArray(value);
  const [open, close] = isList ? "[]" : "{}";
  const inner = `${indent}  `;
  const parts = Object.entries(value).map(([name, part]) => (isList ? "" : `${JSON.stringify(name)}: `) + literal(part, atom, inner));
  const line = open + parts.join(", ") + close;
  return indent.length + line.length <= WIDTH ? line : `${open}\n${inner}${parts.join(`,\n${inner}`)}\n${indent}${close}`;
}

/** `upload`, if given, has the `fileName` and `settings` that go with the body. `job` says that the answer is one. */
export function asCurl({ url, body, upload, job, keyed }) {
  const json = literal(body, JSON.stringify);
  const authorization = keyed ? [`-H "Authorization: Bearer $${KEY_VARIABLE}"`] : [];
  const content = upload
    ? [
        // curl has its own quoting for a file's name, inside the shell's.
        `-F ${shellQuoted(`file=@"${upload.fileName.replace(/["\\]/g, "\\$&")}"`)}`,
        ...Object.entries({ ...upload.settings, request: json }).map(([name, text]) => `--form-string ${shellQuoted(`${name}=${text}`)}`),
      ]
    : ["-H 'Content-Type: application/json'", `-d ${shellQuoted(json)}`];
  const command = [`curl -sS ${shellQuoted(url)}`, ...authorization, ...content].join(" \\\n  ");
  return job ? `${command}\n# The answer is a job. GET its url, with ?wait=30, until it has a result.` : command;
}

export function asPython({ url, body, upload, job, keyed }) {
  const headers = keyed ? `, headers={"Authorization": "Bearer " + os.environ["${KEY_VARIABLE}"]}` : "";
  const post = `response = client.post(${JSON.stringify(url)}, `;
  const sending = upload
    ? [
        `settings = ${literal(upload.settings, pythonAtom)}`,
        `with open(${JSON.stringify(upload.fileName)}, "rb") as file:`,
        `    ${post}files={"file": file}, data=settings | {"request": json.dumps(request)})`,
      ]
    : [`${post}json=request)`];
  const waiting = [
    'while answer["status"] in ("queued", "running"):',
    '    answer = client.get(response.url.join(answer["url"]), params={"wait": 30}).raise_for_status().json()',
  ];
  return [
    ...(upload ? ["import json"] : []),
    ...(keyed ? ["import os"] : []),
    "import httpx",
    "",
    `request = ${literal(body, pythonAtom)}`,
    `client = httpx.Client(timeout=60${headers})`,
    ...sending,
    "if response.is_error:",
    "    raise RuntimeError(response.text)",
    "answer = response.json()",
    ...(job ? waiting : []),
    "print(answer)",
  ].join("\n");
}
