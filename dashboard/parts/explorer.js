// Mounts the explorer in Streamlit. The browser owns the view, keeps it for the tab, and tells Python of it.
const REPORT_AFTER_MS = 200;
const mounts = new WeakMap();
const told = (window.atlasViewsTold ??= new Map()); // by session and scope

class Mount {
  constructor(parent) {
    this.parent = parent;
    // A press anywhere else may be on an export, which must hold what is on the screen.
    this.onPress = (event) => {
      const path = event.composedPath();
      if (path.includes(this.explorer.root)) return;
      this.explorer.timeline?.pause();
      clearTimeout(this.timer);
      // A report that crosses a change of page would undo it. The next page's explorer reports instead.
      if (!path.some((node) => node.tagName === "A")) this.report();
    };
    document.addEventListener("pointerdown", this.onPress, true);
  }

  // `bytes` are a line about the explorer, and then its data.
  render(bytes, setStateValue) {
    const split = bytes.indexOf(10), read = (part) => JSON.parse(new TextDecoder().decode(part));
    const { session, scope, version, height } = read(bytes.subarray(0, split));
    this.store();
    Object.assign(this, { setStateValue, name: `atlas-view:${scope}`, listener: `${session}:${scope}` });
    if (version === this.version) this.explorer.resize(); // the theme has changed
    else this.open(read(bytes.subarray(split + 1)), height);
    this.version = version;
    this.report();
  }

  open(data, height) {
    this.explorer?.remove();
    this.explorer = new Explorer(this.parent, data, JSON.parse(sessionStorage.getItem(this.name) ?? "{}"));
    this.explorer.root.style.setProperty("--height", height);
    this.explorer.model.listeners.push((change) => {
      if (change === "hover") return;
      this.changed = true;
      this.reportSoon();
    });
  }

  reportSoon() {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => (this.explorer.timeline?.playing ? this.reportSoon() : this.report()), REPORT_AFTER_MS);
  }

  store() {
    if (this.changed) sessionStorage.setItem(this.name, JSON.stringify(this.explorer.model.view));
    this.changed = false;
  }

  report() {
    this.store();
    const view = sessionStorage.getItem(this.name);
    if (!view || view === told.get(this.listener)) return;
    told.set(this.listener, view);
    this.setStateValue("view", view);
  }

  remove() {
    this.store();
    clearTimeout(this.timer);
    document.removeEventListener("pointerdown", this.onPress, true);
    this.explorer.remove();
    mounts.delete(this.parent);
  }
}

export default function ({ data, parentElement, setStateValue }) {
  if (!mounts.has(parentElement)) mounts.set(parentElement, new Mount(parentElement));
  const mount = mounts.get(parentElement);
  mount.render(data, setStateValue);
  return () => mount.remove();
}
