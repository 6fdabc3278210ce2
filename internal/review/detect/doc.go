// Package detect follows the log, applies rules to each event, and keeps alerts
// for a privacy officer to review.
//
// # Facts and rules
//
// The engine takes the log's entries in order. It turns each into a fact: the
// event's summary, with the answers that several rules need, such as who acted
// and which source reported it. It passes the fact to the rules through their
// hooks (hooks.go).
//
// Each built-in rule has one file, rule_NAME.go, with its declaration and its
// logic; rule_massdelete.go is the shortest complete example. Users' own rules
// are expressions in a rules file (custom.go). The repository's own events reach
// only the rules that ask for them, so reading an alert cannot raise another.
//
// # People
//
// The engine asks the directory who each user and patient is (whois.go), and keeps
// the answers until the directory changes (peoplecache.go). A person is counted under
// a digest of one of their ids, and stays under it when they gain another (known.go).
// Alerts and watches store only what events and officers said. [Introduce] and
// [ShowWatches] add the directory's names when they are read.
//
// # Subjects and windows
//
// An alert is about a subject: a user, an address, a source or a group. Most rules
// count acts. They keep a series of marks for each subject, one mark for each act,
// and raise an alert when a threshold of marks lies within the rule's window. Later
// acts within a window of those join the same alert. If a client and a server both
// report one request, the two events are a pair and count as one act.
//
// Other rules compare with what the engine has learnt: the habits of each user and
// role (habits.go), how often each source reports (source.go), and which requests
// both parties report (pairing.go, route.go).
//
// # Three clocks
//
// Event time is when the sender says that it happened. Windows, days and hours are
// in event time, so an import of history raises alerts as live traffic does.
//
// Arrival is when the repository received it, and is stored in the log.
//
// Uptime is how long the repository is known to have been listening. It advances
// with arrival and while the log is idle, but by at most 30 seconds across a gap.
// Rules that look for something missing wait in uptime, so the repository's own
// outage does not make its senders look silent.
//
// # Late events
//
// No window ever closes. Marks are kept in slots of event time, each under its own
// key, so a late event lands beside its neighbours and may complete a burst. One
// dated years ahead expires nothing. Slots go only when memory runs short, least
// recently used first. A verdict is not taken back, though: a day that was unusual
// by the history at hand stays in its alert when more history arrives.
//
// # From findings to alerts
//
// The engine writes nothing. When a rule fires, the engine gives the alert the next
// number and collects a finding: what that alert has gained since the last save.
// [Detector] merges findings into the stored alerts, which it reads afresh so that
// an officer's review is kept. [Replay] merges them in memory. A merge may raise,
// escalate or reopen an alert, and [Notify] is told of that. Past a rule's daily
// limits, one flood alert gathers the rest (flood.go).
//
// # Saved state
//
// What the rules remember is in tables (state.go), which share a memory budget and
// save only what changed. They hold digests, times and positions in the log, never
// a name or an identifier; the engine reads events back to describe an alert. The
// digests, the keys and each code method are a stored format: state that a release
// saved must still load and mean the same.
//
// # Exactly once
//
// One process detects at a time. It saves the alerts, the notices of their changes,
// the state and its position in the log in one transaction. After a crash, a failed
// save or a takeover, the engine starts from the last save and takes the later
// entries again. So each event counts once in the stored alerts. Delivery of a
// notice, which package webhook does, is at least once.
//
// # Purges
//
// A purge calls [Forget] in the transaction that erases the entries. It removes them
// from the alerts and the saved state, by position. The purge also raises the log's
// epoch. A detector that sees a new epoch refuses to save and loads its state again,
// so nothing that was purged returns from memory.
package detect
