// The entry point of the process that `runIsolated` starts.

// Exit handlers, which stop the servers that a workload started, do not run on a bare signal.
for (const ending of ['SIGINT', 'SIGTERM', 'disconnect']) process.once(ending, () => process.exit(1));

const [moduleUrl = '', argument = ''] = process.argv.slice(2);
const { run } = await import(moduleUrl);
process.send?.(await run(JSON.parse(argument)), () => process.exit(0));
