// Asks for the login before a form is filled in, and signs each form with the name of a token's owner.

const { loggedIn, person } = document.querySelector("meta[name=session]").dataset;

function logInFirst(event) {
  const acts = event.target.closest?.("[data-open], form:has(.operator) :is(input, select, textarea, button)");
  if (!acts) return;
  event.preventDefault();
  event.stopPropagation();
  location.assign(`/login?next=${encodeURIComponent(location.pathname + location.search)}`);
}

function sign() {
  for (const input of document.querySelectorAll("input.operator")) Object.assign(input, { value: person, readOnly: true });
}

if (loggedIn !== "true") {
  for (const type of ["click", "beforeinput"]) document.addEventListener(type, logInFirst, true);
} else if (person) {
  localStorage.setItem("operator", person); // forms are filled from here as they open
  sign();
  document.addEventListener("focusin", sign);
}
