// Stops the second half of a double click. It would cancel the first, and lose its new session.
if (!window.gameauthSubmitsOnce) {
  window.gameauthSubmitsOnce = true;  // Each of our tags may have loaded this file.
  const PATIENCE_MS = 15000;  // If the page is still here by then, the player may try again.
  let sent = new WeakMap();

  document.addEventListener("submit", (event) => {
    const form = event.target;
    if (event.defaultPrevented || !form.closest("[data-gameauth-once]")) return;
    if (Date.now() - (sent.get(form) ?? 0) < PATIENCE_MS) event.preventDefault();
    else sent.set(form, Date.now());
  });
  // The Back button can bring the page back as it was left.
  window.addEventListener("pageshow", () => { sent = new WeakMap(); });
}
