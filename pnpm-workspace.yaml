packages:
  - packages/*
  - apps/*
  - benchmarks
  - scripts

# An optional peer stays out of the workspace unless something lists it.
autoInstallPeers: false
