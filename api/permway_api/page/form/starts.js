// What a form starts from: nothing, an earlier job's request, or a result that leads on.
import { call, fetched, resultOf } from "../common.js";
import { form } from "./form.js";

const load = async (table, name, path) => ({ table, file: new File([await (await fetched(path)).blob()], name), isOfEarlierJob: true });
const isPrevious = ({ table }) => /(^|\.)previous$/.test(table);

async function requestOf(job) {
  const { processID, files, settings, sweep } = await call(`jobs/${job}/request`);
  const entries = await Promise.all(files.map(({ table, name }, place) => load(table, name, `jobs/${job}/request/${place + 1}`)));
  return { process: processID, entries, settings, sweep };
}

export const start = (view, process, earlier) => (earlier ? again(view, earlier) : form(view, process));

export async function again(view, job) {
  const [request, { status }] = await Promise.all([requestOf(job), call(`jobs/${job}`)]);
  const about = "The files and settings are those of the earlier job, as they were given. Change what you want.";
  const earlier = status === "successful" && !Object.keys(request.sweep).length && job;
  await form(view, request.process, { ...request, about, earlier, isAsGiven: true });
}

export async function next(view, job, number) {
  const [{ sequels }, status] = await Promise.all([call(`jobs/${job}/sequels`), call(`jobs/${job}`)]);
  const sequel = sequels[number];
  if (!sequel) throw new Error("This result does not lead on in that way.");
  const taken = await Promise.all(sequel.files.map(({ table, name }) => load(table, `${status.processID}-result/${name}`, resultOf(job, name))));
  if (!sequel.repeatsRequest) {
    const about = `It starts from the result of ${status.name ?? status.processID}. Add the other tables that you have.`;
    const settings = { ...sequel.settings, name: status.name ?? "" };
    return form(view, sequel.processID, { entries: taken, settings, about });
  }
  const request = await requestOf(job);
  const about = "The last plan is kept as the previous one. Drop the new data, remove the files that it outdates, and move the start.";
  await form(view, request.process, { ...request, about, earlier: job, isAsGiven: true, latest: taken, isOutdated: isPrevious });
}
