// Package ledger is the log: it numbers, hashes and commits entries in groups,
// keeps the Merkle tree and the search index over them, and reads them back.
// It declares the interface of the stores. Every new entry goes through it; only
// a backup, restore or migration writes rows beside it, by copying them.
//
// The rest of this wing keeps and proves the log: the stores, the index, signing,
// verification, retention and backups.
package ledger
