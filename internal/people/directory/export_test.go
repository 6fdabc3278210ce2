package directory

// WithTinyVolumes makes a few cards fill several volumes.
func (d *Directory) WithTinyVolumes() *Directory {
	d.tables = newTables(2)
	return d
}
