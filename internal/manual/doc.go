// Package manual holds only tests. They check the project's Markdown pages: every link leads to a file and a heading that
// exist, and every block of Go compiles against today's API.
//
// A block of Go may be a whole file, a list of declarations or the body of a function. Unless it is a whole file, it needs
// no imports, and may use the variables in testdata/context.go without declaring them.
package manual
