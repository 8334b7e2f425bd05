// Ties the form to the sections that follow it.

import { call } from "./api.js";
import { outdateFit, startCalibration } from "./calibration.js";
import { byId, option } from "./dom.js";
import { stepWithArrows } from "./fields.js";
import { JobControls } from "./job.js";
import { LiveSection } from "./live.js";
import { showParameters } from "./parameters.js";
import { drawProjection } from "./projection.js";
import { BENCHMARK, PRICES, PROJECTION, showRequest } from "./requests.js";
import { relocate, showSlice } from "./slice.js";
import { drawSmile, showBenchmarkNotices } from "./smile.js";

// By the names of the API's examples, which hold the markets and the models.
const PRESETS = {
  published: { label: "Published equity case", expiry: 10, width: 0.15 },
  "long-dated-fx": { label: "Long-dated FX", expiry: 10, width: 0.225 },
  basket: { label: "Basket", expiry: 5, width: 0.125 },
};

let redrawWith;
let benchmarked = false;

const benchmark = new JobControls({
  name: "Benchmark",
  actions: byId("benchmark"),
  status: byId("benchmark-status"),
  banner: byId("benchmark-failure"),
  relocate,
});
const projection = new LiveSection("projection", PROJECTION.path, drawProjection);
const smile = new LiveSection("smile", PRICES.path, (prices, request) => {
  redrawWith = (simulated) => drawSmile(prices, request, simulated);
  redrawWith(null);
  benchmark.start.disabled = false;
});

function clearBenchmark() {
  if (benchmarked) redrawWith(null);
  benchmarked = false;
  showBenchmarkNotices(null);
}

function refresh() {
  const note = benchmark.running ? "Benchmark cancelled, because the inputs changed." : "The benchmark was for earlier inputs, and is no longer drawn.";
  benchmark.reset(benchmark.running || benchmarked ? note : "");
  benchmark.start.disabled = true;
  clearBenchmark();
  for (const [section, route] of [[smile, PRICES], [projection, PROJECTION]]) {
    try {
      section.update(route.read());
    } catch (problem) {
      section.fail(problem);
    }
  }
  showRequest();
}

async function runBenchmark() {
  clearBenchmark();
  const result = await benchmark.run(BENCHMARK.path, BENCHMARK.read);
  if (!result) return;
  benchmarked = true;
  redrawWith(result);
  showBenchmarkNotices(result);
  const size = `${result.paths.toLocaleString("en")} paths of ${result.steps} steps`;
  benchmark.status.textContent = `Monte Carlo: ${size} on the ${result.backend} backend. The bars leave out time-step bias.`;
}

function start(spec) {
  const { examples } = spec.paths["/v1/prices"].post.requestBody.content["application/json"];
  const preset = byId("preset");
  const loadPreset = () => {
    showParameters(examples[preset.value].value);
    showSlice(PRESETS[preset.value]);
    byId("source").textContent = /\((.*)\)$/.exec(examples[preset.value].summary)?.[1].replace(/^(parameters of )?/, "From ") ?? "";
    outdateFit();
    refresh();
  };
  preset.append(...Object.entries(PRESETS).map(([name, { label }]) => option(name, label)));
  preset.addEventListener("change", loadPreset);
  byId("reset").addEventListener("click", loadPreset);

  byId("inputs").addEventListener("keydown", stepWithArrows);
  byId("slice").addEventListener("input", refresh);
  byId("parameters").addEventListener("input", () => {
    outdateFit();
    refresh();
  });
  byId("key").addEventListener("change", refresh);
  for (const id of ["paths", "calibration-inputs", "request"]) byId(id).addEventListener("input", showRequest);
  new MutationObserver(showRequest).observe(byId("key-error"), { childList: true });
  benchmark.start.addEventListener("click", runBenchmark);
  startCalibration(spec.components.schemas, (fitted, fileName) => {
    showParameters(fitted);
    byId("source").textContent = `Fitted to ${fileName}`;
    refresh();
    byId("smile").scrollIntoView();
  });
  loadPreset();
}

byId("key-form").addEventListener("submit", (event) => event.preventDefault());
call("openapi.json").then(start).catch((problem) => smile.fail(problem));
