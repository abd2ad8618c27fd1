// Sends chosen or dropped files to the workbench, and then tells the page their tickets.
// It lives as long as the page, so that an upload outlives the step on which it began.

export default {
  props: { most: Number, refusal: String },
  emits: ["sent"],
  data: () => ({ over: false, busy: "", fault: "" }),
  template: `
    <div :class="['catcher', { over }]">
      <p v-if="busy" role="status">{{ busy }}</p>
      <p v-if="fault" class="wrong" role="alert">
        {{ fault }} <button type="button" class="link" @click="fault = ''">Close</button>
      </p>
    </div>`,
  mounted() {
    this.listening = new AbortController();
    const on = (name, act) => addEventListener(name, (event) => (event.preventDefault(), act(event)), this.listening);
    on("dragenter", () => {}); // or a drop is refused on whatever has just come under the pointer
    on("dragover", ({ dataTransfer }) => (this.over = dataTransfer.types.includes("Files")));
    on("dragleave", () => (this.over = false));
    on("drop", ({ dataTransfer }) => this.send([...dataTransfer.files], null));
    addEventListener("change", ({ target }) => target.type === "file" && this.choose(target), this.listening);
    addEventListener("beforeunload", (event) => this.busy && event.preventDefault(), this.listening);
  },
  unmounted() {
    this.listening.abort();
  },
  methods: {
    choose(input) {
      this.send([...input.files], input.dataset.key || null);
      input.value = "";
    },
    async send(files, key) {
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
        if (sent.length) this.$emit("sent", { files: sent, key });
      } catch (error) {
        this.fault = error instanceof TypeError ? "That could not be copied. Give files, and not a folder." : error.message;
      }
      this.busy = "";
    },
  },
};
