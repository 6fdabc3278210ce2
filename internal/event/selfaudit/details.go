package selfaudit

import (
	"encoding/json"
	"fmt"
)

// DetailsOf returns the details of a stored activity by name. Of a name that repeats, it gives the last value.
func DetailsOf(original []byte) (map[string]string, error) {
	var stored struct {
		Entity []struct {
			Detail []struct {
				Type, ValueString string
				ValueBase64Binary []byte
			}
		}
	}
	if err := json.Unmarshal(original, &stored); err != nil {
		return nil, fmt.Errorf("it is no AuditEvent in JSON: %w", err)
	}
	details := map[string]string{}
	for _, entity := range stored.Entity {
		for _, detail := range entity.Detail {
			details[detail.Type] = detail.ValueString + string(detail.ValueBase64Binary)
		}
	}
	return details, nil
}
