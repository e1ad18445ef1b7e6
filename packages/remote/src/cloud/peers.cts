// Each library is required by its literal name inside a `try`, so that a bundler takes it in if it is installed, and
// leaves the call alone if it is not. An `import` would let deadlines run while it loads, and on a busy machine the
// remote would seem to be down.

export = function requirePeer(name: string): { library?: object; cause?: unknown } {
  try {
    if (name === '@azure/storage-blob') return { library: require('@azure/storage-blob') };
    if (name === '@azure/identity') return { library: require('@azure/identity') };
    return { library: require('@google-cloud/storage') };
  } catch (cause) {
    return { cause };
  }
};
