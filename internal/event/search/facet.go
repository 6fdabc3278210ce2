package search

// Entries holds for every entry that the index knows, event or not.
func Entries() Expr { return has([]field{fieldTransport}) }

// Senders accepts the term that names an entry's sender.
func Senders() Match { return Match{Prefix: string(fieldSender.prefix())} }

// Sources accepts the terms that name an event's reporting system: by identifier, or else in words.
func Sources() []Match {
	hasValue := func(rest []byte) bool { return rest[0] != separator }
	return []Match{{Prefix: string(fieldSourceID.prefix()), Keep: hasValue}, {Prefix: string(fieldSourceLabel.prefix())}}
}

// Subtype holds for the events that have this subtype, in R4's view.
func Subtype(system, code string) Expr {
	return inAny([]field{fieldSubtypeCode, fieldSubtype}, exactToken(system, code).match)
}
