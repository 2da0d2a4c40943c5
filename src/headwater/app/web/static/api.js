// The pages use the same API as everyone else.

// Resolves to the reply, or rejects with a message for the user.
export async function post(path, body, method = "POST") {
  const response = await fetch(path, { method, body }).catch(() => {
    throw new Error("The service is not answering. Try again.");
  });
  const reply = await response.json().catch(() => ({}));
  if (!response.ok) {
    const message = reply.detail ?? `The service answered with status ${response.status}.`;
    throw Object.assign(new Error(message), { choices: reply.choices });
  }
  return reply;
}

export function showProblem(text) {
  document.querySelector("#problem").textContent = text;
}

// Text is never read as HTML: an ID can be anything.
export function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}
