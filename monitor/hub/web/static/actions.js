// Sends forms to the JSON API. A form or its button names the route in `data-api`, and the fixed
// part of the body in `data-body`. Fields inside a `data-part` go only with that part's button.

const TOAST_MS = 10000;

let toastTimer;

export function sendActions(refresh) {
  addEventListener("submit", async (event) => {
    const { target: form, submitter } = event;
    const { api, body } = { ...form.dataset, ...submitter?.dataset };
    if (!api) return;
    event.preventDefault();
    if (form.inert) return;
    const request = { ...JSON.parse(body ?? "{}"), ...fieldsOf(form, submitter) };
    form.inert = true;
    const status = await post(api, request);
    if (status < 300) form.reset();
    // The form names a raise that has passed. Let it follow the page again, but keep the comment.
    if (status === 409) form.dispatchEvent(new Event("reset", { bubbles: true }));
    await refresh();
    form.inert = false;
  });
}

function fieldsOf(form, submitter) {
  const sent = [...form.elements].filter((field) => {
    const part = field.closest("[data-part]");
    return field.name && field.value && (!part || part.contains(submitter));
  });
  const fields = {};
  for (const { name, value, type, checked } of sent) {
    if (type !== "checkbox") fields[name] = value;
    else if (checked) (fields[name] ??= []).push(value);
  }
  return fields;
}

async function post(route, body) {
  const toast = document.getElementById("toast");
  let status = 599;
  let detail = "";
  try {
    const response = await fetch(route, {
      method: "POST",
      headers: {
        "Content-Type": "application/json",
        "X-CSRF-Token": document.querySelector("[name=csrf-token]").content,
      },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(15000),
    });
    status = response.status;
    if (!response.ok) detail = (await response.json()).detail;
  } catch (error) {
    detail = error.message;
  }
  toast.textContent = toast.dataset[status] ?? `${toast.dataset.failed} ${detail}`;
  toast.hidden = status < 300;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (toast.hidden = true), TOAST_MS);
  return status;
}
