package main

import (
	"io/fs"
	"path/filepath"
)

const diskUse = "disk"

var diskScenario = scenario{
	name:   "disk",
	about:  "all files of the stopped server, divided by the events sent",
	ratios: []ratio{{diskUse, baselineDisk, "at most 0.33, aim 0.17"}},
	atSize: func(r *run, log *filledLog) error {
		if err := log.stop(); err != nil {
			return err
		}
		size, err := log.sizeOnDisk()
		if err == nil {
			r.recordAt(log.size, diskUse, float64(size)/float64(log.events), bytesPerEvent)
		}
		return err
	},
}

// sizeOnDisk returns the size of all files of a server with the embedded store.
func (s *server) sizeOnDisk() (size int64, err error) {
	err = filepath.WalkDir(s.dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			size += info.Size()
		}
		return err
	})
	return size, err
}
