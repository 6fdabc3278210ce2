package search

// NameStarts reports whether a name starts with some text, ignoring case and accents as agent-name does.
func NameStarts(name, start string) bool { return foldedStarts([]byte(name), appendFolded(nil, start)) }
