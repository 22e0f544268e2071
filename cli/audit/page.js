const byId = id => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const charts = [
  ["announcements", "Announcements", "Distinct pairs of prefix and origin."],
  ["prefixes", "Prefixes", "By the states of their announcements."],
  ["invalid-only-prefixes", "The cost of dropping invalids", "What becomes of prefixes with no valid announcement."],
  ["invalid-reasons", "Why announcements are invalid", "By the VRPs of the longest covering prefix."],
  ["invalid-causes", "Their likely cause", "Shadowed: a provider's ROA hides its customer."],
  ["vrps", "VRPs", "By the announcements that they cover."],
  ["max-lengths", "maxLength", "Loose: a forged origin could announce something longer (RFC 9319)."],
  ["left-out", "Paths counted apart", "With an AS_SET, or from AS 23456."]];
const colours = [
  [/^(valid|satisfied|rescued|tight)/, "#2b8a57"], [/^(invalid|unreachable|problem|loose|AS)/, "#c8413b"], [/^(not-|unused|as-)/, "#8993a1"], [/./, "#d98f1f"]];

function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), {textContent: text, className}));
}

// The counts for the chosen trust anchor and family.
function chosen() {
  const counts = data["trust-anchors"][byId("anchor").value] ?? data;
  return counts[byId("family").value] ?? counts;
}

Object.setPrototypeOf(data["trust-anchors"], null);
for (const name of Object.keys(data["trust-anchors"])) add(byId("anchor"), "option", name).value = name;
byId("title").textContent = data.title;
for (const warning of data.warnings) add(byId("warnings"), "p", warning, "warning");
