<?xml version="1.0" encoding="UTF-8"?>
<!-- Synthetic: every part of the DICOM dialect, once. -->
<AuditMessage xmlns:v="urn:example:vendor">
  <EventIdentification EventActionCode="R" EventDateTime="2026-03-01T10:00:00.250+01:00" EventOutcomeIndicator="4">
    <EventID csd-code="110106" codeSystemName="DCM" originalText="Export"/>
    <EventTypeCode csd-code="ITI-43" codeSystemName="IHE Transactions" originalText="Retrieve Document Set"/>
    <EventOutcomeDescription>One of two documents</EventOutcomeDescription>
    <PurposeOfUse csd-code="TREAT" codeSystemName="2.16.840.1.113883.5.8" originalText="Treatment"/>
  </EventIdentification>
  <ActiveParticipant UserID="viewer|ward" AlternativeUserID="4711" UserName="Ward viewer" UserIsRequestor="true" NetworkAccessPointID="192.0.2.7" NetworkAccessPointTypeCode="2" v:shift="night">
    <RoleIDCode csd-code="nurse" codeSystemName="Ward roles" originalText="Nurse"/>
    <RoleIDCode csd-code="110152" codeSystemName="DCM" originalText="Destination Role ID"/>
    <MediaIdentifier><MediaType csd-code="110033" codeSystemName="DCM" originalText="DVD"/></MediaIdentifier>
  </ActiveParticipant>
  <AuditSourceIdentification AuditEnterpriseSiteID="North" AuditSourceID="archive">
    <AuditSourceTypeCode csd-code="4" codeSystemName="DCM" originalText="Application Server"/>
  </AuditSourceIdentification>
  <ParticipantObjectIdentification ParticipantObjectID="17^^^MAIN&amp;2.999.1&amp;ISO^PI~90^^^LAB" ParticipantObjectTypeCode="1" ParticipantObjectTypeCodeRole="1">
    <ParticipantObjectIDTypeCode csd-code="2" codeSystemName="RFC-3881" originalText="Patient Number"/>
    <ParticipantObjectName>Test^Patient</ParticipantObjectName>
  </ParticipantObjectIdentification>
  <ParticipantObjectIdentification ParticipantObjectID="2.999.2" ParticipantObjectTypeCode="2" ParticipantObjectTypeCodeRole="3" ParticipantObjectDataLifeCycle="10" ParticipantObjectSensitivity="R">
    <ParticipantObjectIDTypeCode csd-code="110180" codeSystemName="DCM" originalText="Study Instance UID"/>
    <ParticipantObjectQuery>cXVl
      cnk=</ParticipantObjectQuery>
    <ParticipantObjectDetail type="StudyDate" value="MjAyNg=="/>
    <ParticipantObjectDescription>
      <MPPS UID="2.999.3"/>
      <Accession Number="A1"/>
      <SOPClass UID="2.999.4" NumberOfInstances="1"><Instance UID="2.999.5"/></SOPClass>
      <SOPClass UID="2.999.6" NumberOfInstances="20"/>
      <ParticipantObjectContainsStudy><StudyIDs UID="2.999.7"/><StudyIDs UID="2.999.8"/></ParticipantObjectContainsStudy>
      <Encrypted>1</Encrypted>
      <Anonymized>false</Anonymized>
    </ParticipantObjectDescription>
  </ParticipantObjectIdentification>
</AuditMessage>
