// Package throttle is the reacting node of Diameter overload control: reports
// go in, and a decision on each request comes out. It implements the loss
// algorithm of RFC 7683 and the rate algorithm of RFC 8582, knows the sixteen
// priorities of RFC 7944, does no I/O, and suits any Diameter application.
//
// Give each OC-OLR in an answer to [Throttle.Observe], and ask
// [Throttle.Admit] before sending each request. Then:
//
//   - The cut that a report asks for is met, and is taken from the lowest
//     priority upward.
//   - Emergencies are shed only when they alone go on exceeding what the report
//     allows (TS 29.283 A.1). A burst of them is sent, and lower priorities make
//     up for it afterwards. A single emergency is always sent, unless a report stops
//     all traffic.
//   - Where several reports cover a request, the strictest decides: their cuts do not
//     add up.
//   - When a report ends, traffic returns gradually.
//
// Decisions come from counters, not from random numbers, so the same traffic is always
// treated in the same way.
package throttle
