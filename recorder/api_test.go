package recorder_test

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// Programs written against a release must keep compiling, so a line may be added to this file but never removed.
func TestReleasedDeclarationsRemain(t *testing.T) {
	declared := publicAPI(t)
	for line := range strings.Lines(string(testenv.ReadFile(t, "testdata/released-api.txt"))) {
		if line = strings.TrimSpace(line); slices.Contains(declared, line) {
			declared = slices.DeleteFunc(declared, func(d string) bool { return d == line })
		} else {
			t.Errorf("gone or changed: %s", line)
		}
	}
	if len(declared) > 0 {
		t.Logf("to add to the list at the next release:\n%s", strings.Join(declared, "\n"))
	}
}

func TestImportingPullsInNoDatabase(t *testing.T) {
	imports, err := exec.Command(testenv.Program(t, "go"), "list", "-deps", ".", "../client", "../proof").Output()
	if err != nil || !strings.Contains(string(imports), "internal/base/spool") {
		t.Fatalf("go list: %v", err)
	}
	for _, unwanted := range []string{"database/sql\n", "sqlite", "pgx", "internal/ledger/store", "internal/ledger", "internal/server/rest", "prometheus", "cobra"} {
		if strings.Contains(string(imports), unwanted) {
			t.Errorf("the public packages import %s", unwanted)
		}
	}
}

// publicAPI returns a line for each exported declaration of the public packages. It
// fails the test if one of them has a type that another module cannot name.
func publicAPI(t *testing.T) (lines []string) {
	for _, pkg := range []string{"client", "proof", "recorder"} {
		names, _ := filepath.Glob(filepath.Join("..", pkg, "*.go"))
		for _, name := range slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
			file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.SkipObjectResolution)
			if err != nil {
				t.Fatal(err)
			}
			f := apiFile{T: t, pkg: pkg, file: file}
			for _, declaration := range file.Decls {
				f.declaration(declaration)
			}
			lines = append(lines, f.lines...)
		}
	}
	return slices.Sorted(slices.Values(lines))
}

type apiFile struct {
	*testing.T
	pkg   string
	file  *ast.File
	lines []string
}

func (f *apiFile) add(format string, args ...any) {
	f.lines = append(f.lines, f.pkg+": "+strings.Join(strings.Fields(fmt.Sprintf(format, args...)), " "))
}

func (f *apiFile) declaration(declaration ast.Decl) {
	switch d := declaration.(type) {
	case *ast.FuncDecl:
		f.function(d)
	case *ast.GenDecl:
		for _, spec := range d.Specs {
			switch s := spec.(type) {
			case *ast.TypeSpec:
				f.namedType(s)
			case *ast.ValueSpec:
				f.values(d.Tok, s)
			}
		}
	}
}

func (f *apiFile) function(d *ast.FuncDecl) {
	receiver := ""
	if d.Recv != nil {
		receiver = types.ExprString(d.Recv.List[0].Type)
		if !token.IsExported(strings.TrimPrefix(receiver, "*")) {
			return
		}
		receiver = "(" + receiver + ")"
	}
	if d.Name.IsExported() {
		f.add("func %s %s%s", receiver, d.Name, strings.TrimPrefix(f.typeText(d.Type), "func"))
	}
}

func (f *apiFile) namedType(s *ast.TypeSpec) {
	structure, isStruct := s.Type.(*ast.StructType)
	switch {
	case !s.Name.IsExported():
	case s.Assign.IsValid():
		f.add("type %s = %s", s.Name, f.typeText(s.Type))
	case !isStruct:
		f.add("type %s %s", s.Name, f.typeText(s.Type))
	default:
		f.add("type %s struct", s.Name)
		for _, field := range structure.Fields.List {
			f.field(s.Name.Name, field)
		}
	}
}

func (f *apiFile) field(owner string, field *ast.Field) {
	tag := ""
	if field.Tag != nil {
		tag = field.Tag.Value
	}
	if field.Names == nil {
		f.add("type %s embeds %s %s", owner, f.typeText(field.Type), tag)
	}
	for _, name := range field.Names {
		if name.IsExported() {
			f.add("type %s has %s %s %s", owner, name, f.typeText(field.Type), tag)
		}
	}
}

func (f *apiFile) values(kind token.Token, s *ast.ValueSpec) {
	for i, name := range s.Names {
		switch {
		case !name.IsExported():
		case kind == token.CONST:
			f.add("const %s %s = %s", name, f.typeText(s.Type), types.ExprString(s.Values[i]))
		default:
			f.add("var %s %s", name, f.typeText(s.Type))
		}
	}
}

// typeText writes a type without the names of parameters, which are free to change.
func (f *apiFile) typeText(typ ast.Expr) string {
	if typ == nil {
		return ""
	}
	ast.Inspect(typ, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.FuncType:
			dropNames(n.Params)
			dropNames(n.Results)
		case *ast.SelectorExpr:
			if f.isInternal(types.ExprString(n.X)) {
				f.Errorf("%s shows the internal %s", f.pkg, types.ExprString(n))
			}
			return false
		case *ast.Ident:
			if !n.IsExported() && types.Universe.Lookup(n.Name) == nil {
				f.Errorf("%s shows the unexported %s", f.pkg, n)
			}
		}
		return true
	})
	return types.ExprString(typ)
}

func (f *apiFile) isInternal(pkg string) bool {
	return slices.ContainsFunc(f.file.Imports, func(i *ast.ImportSpec) bool {
		imported := strings.Trim(i.Path.Value, `"`)
		return strings.Contains(imported, "/internal/") && (path.Base(imported) == pkg || i.Name.String() == pkg)
	})
}

func dropNames(fields *ast.FieldList) {
	if fields == nil {
		return
	}
	var bare []*ast.Field
	for _, field := range fields.List {
		for range max(len(field.Names), 1) {
			bare = append(bare, &ast.Field{Type: field.Type})
		}
	}
	fields.List = bare
}
