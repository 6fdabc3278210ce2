// Package volumes keeps a table of millions of records, whose keys come in no order, so that filling it stays quick.
//
// In one B-tree each new record would rewrite a page of its own: about four times the cost of the record
// itself, and more as the tree grows. So a table is split into volumes by when a key first came. New keys go
// into the open volume, which is small enough to stay in the database's cache. A full volume is closed, and
// gets a Bloom filter that tells which keys it may hold.
//
// A key is in one volume only, and is changed and deleted there. So there is nothing to merge, and what is
// deleted leaves no older copy behind.
//
// A table's bucket holds each record under its volume's number, in four hex digits, and its key. The bucket
// "volumes" holds each table's list of volumes under the table's name, and each filter under that name and its digest.
package volumes
