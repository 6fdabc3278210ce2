// Package ledger is the log: it numbers, hashes and commits entries in groups,
// keeps the Merkle tree and the search index over them, and reads them back.
// It declares the interface of the stores. Every new entry goes through it; only
// a backup, restore or migration writes rows beside it, by copying them.
//
// The rest of this wing keeps and proves the log: the stores, the index, signing,
// verification, retention and backups. Its words for several entries are these:
//
//   - A range is consecutive positions, from one up to but not including another.
//   - A batch is what is read or written in one step, and so is bounded in memory.
//   - A group is the appends that share one commit.
//   - A run is the entries that the index collects in memory, and a segment is their stored form.
package ledger
