// Package benchmarks holds the module's Go benchmarks. Beside it stand three
// commands: table, which reproduces the published figures; mcload, a load harness;
// and soak, a long run under faults. See docs/performance.md.
package benchmarks
