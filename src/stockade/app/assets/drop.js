// Sends chosen or dropped files to the workbench, and then tells the page their tickets.

export default {
  props: { label: String, note: String, most: Number, refusal: String },
  emits: ["sent"],
  data: () => ({ over: false, busy: "", fault: "" }),
  template: `
    <div :class="[note ? 'drop' : 'pick', { over }]">
      <label :class="note ? 'button primary' : 'link'">
        {{ label }}<input type="file" multiple @change="choose">
      </label>
      <span v-if="note || busy" class="help" role="status">{{ busy || note }}</span>
      <span v-if="fault" class="help wrong" role="alert">{{ fault }}</span>
    </div>`,
  mounted() {
    this.listening = new AbortController();
    if (!this.note) return;
    const on = (name, act) => addEventListener(name, (event) => (event.preventDefault(), act(event)), this.listening);
    on("dragover", () => (this.over = true));
    on("dragleave", () => (this.over = false));
    on("drop", (event) => this.send([...event.dataTransfer.files]));
  },
  unmounted() {
    this.listening.abort();
  },
  methods: {
    choose({ target }) {
      this.send([...target.files]).then(() => (target.value = ""));
    },
    async send(files) {
      const sent = [];
      Object.assign(this, { over: false, fault: "" });
      try {
        const large = files.find((file) => file.size > this.most);
        if (large) throw new Error(`${large.name} is too large. ${this.refusal}`);
        for (const file of files) {
          this.busy = `Copying ${file.name}`;
          const reply = await fetch("/upload", { method: "PUT", body: file });
          if (!reply.ok) throw new Error(`${file.name}: ${await reply.text()}`);
          sent.push([file.name, await reply.text()]);
        }
        if (sent.length) this.$emit("sent", { files: sent });
      } catch (error) {
        this.fault = error instanceof TypeError ? "That could not be copied. Give files, and not a folder." : error.message;
      }
      this.busy = "";
    },
  },
};
