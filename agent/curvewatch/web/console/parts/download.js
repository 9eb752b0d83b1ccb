import { getFile, url } from "../core/api.js";
import { h } from "../core/dom.js";
import { toast } from "./dialog.js";

const KEPT_MS = 60_000;

/** A link to a file of the farm. It is fetched here, so that a refusal can give its reason. */
export function download(text, farm, parts, query) {
  const href = url(["farms", farm.name, ...parts], query);
  const onclick = async (click) => {
    click.preventDefault();
    toast("Preparing the file…");
    try {
      const file = await getFile(href);
      const saving = Object.assign(document.createElement("a"), {
        href: URL.createObjectURL(file),
        download: file.name,
      });
      saving.click();
      setTimeout(() => URL.revokeObjectURL(saving.href), KEPT_MS);
      toast(`Downloaded ${file.name}.`);
    } catch (failure) {
      toast(failure.message);
    }
  };
  return h("a.button.download", { href, download: true, onclick }, text);
}
