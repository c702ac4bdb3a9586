// Package manual holds only tests. They check the project's Markdown pages: every link leads to a file and a heading that
// exist, and every block of Go compiles against today's API.
//
// A block of Go may be a whole file, a list of declarations or the body of a function. Unless it is a whole file, it needs
// no imports, and may use the variables in testdata/context.go without declaring them.
//
// A block that must also run is kept in a real package, which has its own tests. The line "<!-- from FILE -->" above the
// block says so, and the block must then be an exact part of that file.
package manual
