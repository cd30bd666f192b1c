// Our forms work without this script. It smooths over double clicks, old pages and going Back.
// Without it, a double click on a waiting page can cost the player a new login.
if (!window.gameauthSubmitsOnce) {
  window.gameauthSubmitsOnce = true;  // Each of our tags may have loaded this file.
  const PATIENCE_MS = 15000;  // If the page is still here by then, the player may try again.
  let sent = new WeakMap();

  // The second half of a double click would cancel the first, and lose its new session.
  document.addEventListener("submit", (event) => {
    const form = event.target;
    if (event.defaultPrevented || !form.closest("[data-gameauth-once]")) return;
    if (Date.now() - (sent.get(form) ?? 0) < PATIENCE_MS) event.preventDefault();
    else sent.set(form, Date.now());
  });
  // The Back button can bring the page back as it was left.
  window.addEventListener("pageshow", () => { sent = new WeakMap(); });

  // A waiting page that shows a mistake is the reply to a POST, which the browser would refuse to
  // go Back to. This makes it fetch the page instead.
  if (new URLSearchParams(location.search).has("gameauth_page")) {
    history.replaceState(history.state, "", location.href);
  }

  // Django changes the CSRF token at each login, so signing in or out on an older page needs the
  // current one. Forms that change a user's accounts do not name the cookie, and stay refused.
  // Under CSRF_COOKIE_HTTPONLY or CSRF_USE_SESSIONS, no form names it.
  document.addEventListener("submit", ({ target: form }) => {
    const name = form.querySelector("[data-gameauth-csrf-cookie]")?.dataset.gameauthCsrfCookie;
    // Of several cookies with one name, Django reads the last.
    const cookie = name && document.cookie.split("; ").filter((one) => one.startsWith(`${name}=`)).pop();
    if (cookie) form.elements.csrfmiddlewaretoken.value = cookie.slice(name.length + 1);
  });

  // The second half of a double click must neither answer a question that has just opened, nor
  // press what lay under one that has just closed.
  let wasAboutAQuestion = false;
  document.addEventListener("click", (event) => {
    if (event.detail > 1 && wasAboutAQuestion) return event.preventDefault();
    const question = event.target.closest("[popovertarget]")?.popoverTargetElement;
    wasAboutAQuestion = question?.matches(".gameauth-question");
    if (!wasAboutAQuestion || !question.showModal) return;
    // An older browser would open it as a popover, which leaves the page behind it clickable.
    event.preventDefault();
    if (question.open) question.close();
    else question.showModal();
  });
}
