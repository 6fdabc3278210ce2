// Package report answers a privacy officer's questions in plain words: who used a patient's
// record, what was disclosed, what a user did, and how the senders are doing.
//
// # Whose events
//
// A Selection says who is meant and which events are theirs, by asking the directory and the log.
// Reports and the console's pages all start from one, so they cannot disagree.
//
// # From events to rows
//
// One request often leaves several events, since the application, a gateway and the server each
// report it. The log keeps them all. A report tells the request once, in three steps.
//
// An account is what one event says: its description, who reported it, and which request it is about.
//
// A request is the accounts that belong together. Two accounts belong together if they have the same
// request id or, lacking one, the same fingerprint (user, address, action and records), and are close
// in time. How close depends on how likely a chance match is: 26 hours for a long random id, 5 minutes for
// a short one that may be a counter, 2 seconds for a fingerprint. Accounts about different patients never
// join, and two from one reporter join only if they say the same within 10 seconds.
//
// A row tells a request by its fullest account, and fills the gaps from the others. Where accounts
// contradict each other, the row says so and does not choose.
//
// # What a report could not see
//
// A report covers the log up to one checkpoint, and is cut into parts only between requests. Whatever
// may make it wrong or partial becomes a Notice, which every format shows first.
//
// Each report adds the patients that it shows to a repository.Reading, which
// the caller records before it sends the report.
package report
