package defs

import (
	"archive/tar"
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
)

// Limits on one file, folder or archive. FHIR's own largest package stays well within them.
const (
	maxFileBytes  = 64 << 20
	maxTotalBytes = 1 << 30
	maxFiles      = 100_000
	maxKeptValues = 20_000_000
)

var errTooLarge = fmt.Errorf("it holds more than %d files, %d MiB or %d elements of definitions", maxFiles, maxTotalBytes>>20, maxKeptValues)

// Load reads the file, folder or gzipped tar archive called name. Each folder
// with definitions is a package. A file that cannot be read among others is a warning.
func Load(fsys fs.FS, name string) (packages []*Package, warnings []string, err error) {
	l := &loader{folders: map[string]*Package{}, bytesLeft: maxTotalBytes}
	info, err := fs.Stat(fsys, name)
	switch {
	case err != nil:
	case info.IsDir():
		err = l.readFolder(fsys, name)
	default:
		err = l.readPath(fsys, name, l.readFile)
	}
	if err != nil {
		return nil, l.warnings, err
	}
	packages = slices.DeleteFunc(l.packages, func(p *Package) bool {
		return len(p.Structures)+len(p.ValueSets)+len(p.CodeSystems)+len(p.SearchParameters) == 0
	})
	if len(packages) == 0 && !l.sawDefinition {
		return nil, l.warnings, errors.New("it holds no StructureDefinition, ValueSet, CodeSystem or SearchParameter")
	}
	for _, p := range packages {
		p.Name = cmp.Or(p.Name, path.Base(name))
		for _, s := range p.Structures {
			s.FHIR = cmp.Or(s.FHIR, p.FHIR)
		}
	}
	return packages, l.warnings, nil
}

type loader struct {
	folders       map[string]*Package
	packages      []*Package
	warnings      []string
	sawDefinition bool // also one that is not kept, such as a supplement
	bytesLeft     int64
	files, values int
}

func (l *loader) readFolder(fsys fs.FS, root string) error {
	return fs.WalkDir(fsys, root, func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == root {
			return err
		}
		l.files++
		if l.files > maxFiles {
			return errTooLarge
		}
		switch {
		case entry.IsDir() && isAside(name):
			return fs.SkipDir
		case !entry.IsDir() && (isCandidate(name) || strings.HasSuffix(name, ".tgz")):
			return l.tolerate(name, l.readPath(fsys, name, l.readMember))
		}
		return nil
	})
}

// isAside reports whether to skip a folder: it is hidden, or packages use it for files that are not definitions.
func isAside(folder string) bool {
	parent, name := path.Split(folder)
	return strings.HasPrefix(name, ".") && name != "." ||
		path.Base(parent) == "package" && slices.Contains([]string{"example", "examples", "other", "openapi", "xml", "tests"}, name)
}

func isCandidate(name string) bool {
	extension := strings.ToLower(path.Ext(name))
	return !strings.HasPrefix(path.Base(name), ".") && (extension == ".json" || extension == ".xml")
}

// readPath reads an archive, or hands any other file to readPlain.
func (l *loader) readPath(fsys fs.FS, name string, readPlain func(string, io.Reader) error) error {
	f, err := fsys.Open(name)
	if err != nil {
		return err
	}
	defer f.Close()
	r := bufio.NewReader(f)
	if magic, _ := r.Peek(2); bytes.Equal(magic, []byte{0x1f, 0x8b}) {
		return l.readArchive(name, r)
	}
	return readPlain(name, r)
}

func (l *loader) readArchive(name string, r io.Reader) error {
	unzipped, err := gzip.NewReader(r)
	if err != nil {
		return fmt.Errorf("the archive is damaged: %w", err)
	}
	// Members that are skipped count too, since skipping unpacks them.
	limited := &io.LimitedReader{R: unzipped, N: l.bytesLeft}
	for archive := tar.NewReader(limited); ; {
		header, err := archive.Next()
		l.bytesLeft = limited.N
		l.files++
		switch {
		case limited.N <= 0 || l.files > maxFiles || err == nil && header.Size > limited.N:
			return errTooLarge
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return fmt.Errorf("the archive is damaged or is no tar file: %w", err)
		case header.Typeflag == tar.TypeReg && isCandidate(header.Name) && !isAside(path.Dir(header.Name)):
			member := name + "/" + path.Clean(header.Name)
			if err := l.tolerate(member, l.readMember(member, archive)); err != nil {
				return err
			}
		}
	}
}

// tolerate turns the failure of one file among many into a warning.
func (l *loader) tolerate(name string, err error) error {
	if err == nil || errors.Is(err, errTooLarge) {
		return err
	}
	l.warnings = append(l.warnings, fmt.Sprintf("%q is left out: %v", name, err))
	return nil
}

func (l *loader) readMember(name string, r io.Reader) error {
	if err := l.readFile(name, r); !errors.Is(err, errOtherResource) {
		return err
	}
	return nil
}

func (l *loader) readFile(name string, r io.Reader) error {
	data, err := io.ReadAll(io.LimitReader(r, maxFileBytes+1))
	l.bytesLeft -= int64(len(data))
	switch {
	case err != nil:
		return err
	case l.bytesLeft < 0:
		return errTooLarge
	case len(data) > maxFileBytes:
		return fmt.Errorf("it is larger than %d MiB", maxFileBytes>>20)
	}
	var p parser
	v, err := p.parse(data)
	if err != nil {
		return err
	}
	l.values += p.values
	if l.values > maxKeptValues {
		return errTooLarge
	}
	pkg := l.folders[path.Dir(name)]
	if pkg == nil {
		pkg = &Package{}
		l.folders[path.Dir(name)], l.packages = pkg, append(l.packages, pkg)
	}
	if path.Base(name) == "package.json" && v.child("resourceType") == nil {
		pkg.readManifest(v)
		return nil
	}
	return l.add(pkg, v)
}

func (p *Package) readManifest(v *Value) {
	p.Name = v.text("name")
	p.Version = v.text("version")
	p.FHIR = readFHIRVersion(cmp.Or(v.text("fhirVersions"), v.text("fhir-version-list")))
	p.Dependencies = map[string]string{}
	if dependencies := v.child("dependencies"); dependencies != nil {
		for _, d := range dependencies.Children {
			p.Dependencies[d.Name] = d.Text
			if IsCorePackage(d.Name) {
				p.FHIR = cmp.Or(p.FHIR, readFHIRVersion(d.Text))
			}
		}
	}
}

// IsCorePackage reports whether name is that of a release of FHIR itself.
func IsCorePackage(name string) bool {
	return strings.HasPrefix(name, "hl7.fhir.r") && strings.HasSuffix(name, ".core")
}

func (l *loader) add(p *Package, v *Value) error {
	kind := v.text("resourceType")
	switch {
	case !isDefinition(kind):
		return errOtherResource
	case kind == "Bundle":
		for _, entry := range v.all("entry") {
			if resource := entry.child("resource"); resource.text("url") != "" || resource.text("resourceType") == "SearchParameter" {
				_ = l.add(p, resource) // fails only for other resources, which a Bundle may hold
			}
		}
		return nil
	case kind == "SearchParameter":
		p.SearchParameters = append(p.SearchParameters, readSearchParameter(v))
	case v.text("url") == "":
		return fmt.Errorf("the %s has no url", kind)
	case kind == "StructureDefinition":
		p.Structures = append(p.Structures, readStructure(v))
	case kind == "ValueSet":
		p.ValueSets = append(p.ValueSets, readValueSet(v))
	default:
		if s := readCodeSystem(v); s != nil {
			p.CodeSystems = append(p.CodeSystems, s)
		}
	}
	l.sawDefinition = true
	return nil
}
