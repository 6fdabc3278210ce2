# Denmark's eHealth infrastructure (FUT) gives the user's URL as the value of an identifier.
- name: Danish eHealth infrastructure
  match:
    - agent-system: http://ehealth.sundhed.dk
    - profile: http://ehealth.sundhed.dk/fhir/StructureDefinition/ehealth-auditevent
  user: agent.where(requestor).who.identifier.value.where(matches('(^|/)(Practitioner|Patient|RelatedPerson)/'))
