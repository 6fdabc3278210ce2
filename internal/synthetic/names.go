package synthetic

import (
	"math/rand/v2"
	"strings"
	"time"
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

// birthDate returns a date in one of the years from first up to but not including last.
func birthDate(random *rand.Rand, first, last int) string {
	return time.Date(first, time.January, 1+random.IntN(365*(last-first)), 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
}
