# IPF turns DICOM's audit messages into FHIR with each UserID in who.display, so that a login
# passes for a name. The address of a SOAP client with no ReplyTo shows that an event is one of them.
- name: IPF
  match:
    agent-display: http://www.w3.org/2005/08/addressing/anonymous
    test: agent.where(requestor and type.empty() and role.empty()).count() = 1 and agent.role.empty()
  user: >-
    agent.where(requestor and type.empty() and name.empty() and who.identifier.empty() and who.reference.empty())
    .who.display.where(matches('^[^ <]+$'))
