package access

import (
	"fmt"
	"strings"
)

// Permission is one thing that a principal may do, or several joined with |.
type Permission uint16

// The permissions.
const (
	Create        Permission = 1 << iota // add events
	Read                                 // get an event by its id
	Search                               // search, export, and get anyone's report
	Administer                           // operate the repository
	ReadOwnReport                        // get the access report of Principal.Patient
	FeedDirectory                        // send people and contacts to the directory
)

// Role is a fixed set of permissions. Its text is part of a token's stored form.
type Role string

// The roles.
const (
	Writer  Role = "writer"
	Auditor Role = "auditor"
	Admin   Role = "admin"
	// Directory is the role of a system that keeps the directory current.
	Directory Role = "directory"
)

// roles says what each role may do. Messages that name roles are made from it, in this order.
var roles = []struct {
	role        Role
	permissions Permission
}{
	{Writer, Create},
	{Auditor, Read | Search},
	{Directory, FeedDirectory},
	{Admin, Create | Read | Search | Administer | ReadOwnReport | FeedDirectory},
}

// ParseRole returns the role of that name. "feed" is another name for Directory.
func ParseRole(name string) (Role, error) {
	if name == "feed" {
		return Directory, nil
	}
	if role := Role(name); role.permissions() != 0 {
		return role, nil
	}
	return "", fmt.Errorf("unknown role %q: use %s", name, listRoles(0))
}

func (r Role) permissions() Permission {
	for _, known := range roles {
		if known.role == r {
			return known.permissions
		}
	}
	return 0
}

// RolesWith names the roles that have some permissions, as in "an auditor or admin".
func RolesWith(needs Permission) string {
	list := listRoles(needs)
	if strings.IndexAny(list, "aeiou") == 0 {
		return "an " + list
	}
	return "a " + list
}

func listRoles(needs Permission) string {
	var names []string
	for _, known := range roles {
		if known.permissions&needs == needs {
			names = append(names, string(known.role))
		}
	}
	if len(names) < 2 {
		return strings.Join(names, "")
	}
	last := len(names) - 1
	return strings.Join(names[:last], ", ") + " or " + names[last]
}
