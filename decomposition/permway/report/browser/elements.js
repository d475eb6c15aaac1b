// What the other files share. A user's text is only ever set as text.

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function button(text, onclick) {
  return Object.assign(element("button", text), { type: "button", onclick });
}

// A list whose values are the places of these names.
function choiceOf(label, names) {
  const choice = Object.assign(element("select"), { ariaLabel: label });
  names.forEach((name, place) => choice.add(new Option(name, place)));
  return choice;
}
