package synthetic

import (
	"math"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// The names are put together by chance, so any likeness to a real person is chance too.
var (
	givenNames = strings.Split("Maria,James,Anna,David,Sofia,Mohammed,Emma,Daniel,Olivia,Thomas,Fatima,José,Hannah,Lucas,Priya,Samuel,"+
		"Chloé,Ahmed,Grace,Noah,Mei,Peter,Amara,Jürgen,Ingrid,Omar,Elena,Kwame,Siobhán,Hiroshi,Leila,Mateo,Ruth,Arjun,Freya,Tomasz,"+
		"Nadia,Felix,Yasmin,Søren,Clara,Emeka,Inès,Victor,Aisha,Henry,Marta,Ravi,Beatrice,André,Naomi,Ivan,Rosa,Tariq,Edith,Minh,"+
		"Anne-Marie,Jean-Luc,Mary Jane,Juan Carlos,Agnieszka,Oscar,Thandiwe,Björn", ",")
	familyNames = strings.Split("Smith,García,Patel,Müller,Nguyen,Jones,Kim,Silva,Brown,Khan,Rossi,Chen,Kowalski,Taylor,Okafor,Hansen,"+
		"O'Brien,Martin,Singh,Novák,Wilson,Haddad,Tanaka,Dubois,Evans,Mensah,Fernández,Ivanov,Cohen,Walker,Yılmaz,Lindqvist,Ali,Murphy,"+
		"van der Berg,Papadopoulos,Reid,Sharma,Costa,Schäfer,D'Angelo,Abebe,MacLeod,Park,Horváth,Bennett,Rahman,Moreau,Nyström,Clarke,"+
		"Lloyd-Hughes,Dlamini,de la Cruz,Fischer,Wójcik,Osei,Campbell,Petrović,N'Diaye,Hall,Sato,Jørgensen,Ortiz Vega,Whitfield,"+
		"Al-Farsi,Bianchi,Virtanen,Gallagher,Popescu,Adeyemi,St. Clair,Lefèvre", ",")
)

// Identity is what a person is called, and when they were born.
type Identity struct {
	Given, Family string
	Born          string // such as 1980-02-03
}

// Name returns the full name.
func (i Identity) Name() string { return i.Given + " " + i.Family }

// loginOf returns an initial and the surname in plain letters, such as mgarcia.
func loginOf(who Identity) string {
	return identity.Words(who.Given)[0][:1] + strings.Join(identity.Words(who.Family), "")
}

// birthDate returns a date in one of the years from first up to but not including last.
func birthDate(random *rand.Rand, first, last int) string {
	return time.Date(first, time.January, 1+random.IntN(365*(last-first)), 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
}

// skewedIdentity draws names as a large population has them: the commonest
// surname has 1%, the commonest given name 2.7%, and most are rare.
func skewedIdentity(random *rand.Rand, bornFrom, bornBefore int) Identity {
	return Identity{
		Given:  nameOfRank(givenNames, zipfRank(random, 2000, 6)),
		Family: nameOfRank(familyNames, zipfRank(random, 50_000, 11.5)),
		Born:   birthDate(random, bornFrom, bornBefore),
	}
}

// zipfRank returns a number below n, with a chance that falls as 1/(rank+flatness).
func zipfRank(random *rand.Rand, n, flatness float64) int {
	return int(flatness * (math.Pow(1+n/flatness, random.Float64()) - 1))
}

var syllables = strings.Fields("ba ber cal dan del do fen ga gor ha is ja ken ko lam li mar mé na nor o pa pe qui ra ros sa sten ta tor u val ve wick ya zo")

// nameOfRank returns one of the common names or, past their end, one made of syllables.
func nameOfRank(common []string, rank int) string {
	if rank < len(common) {
		return common[rank]
	}
	var name string
	for ; rank > 0; rank /= len(syllables) {
		name += syllables[rank%len(syllables)]
	}
	return strings.ToUpper(name[:1]) + name[1:]
}
