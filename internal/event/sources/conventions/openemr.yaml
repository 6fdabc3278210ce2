# OpenEMR sends one placeholder as every event's code, says in the display what happened,
# and gives the user as an object in the role User.
- name: OpenEMR
  match:
    code: eventIDcode
  user: entity.where(role.code = '6').what
  codes:
    - {test: type.display = 'Login', action: sign in}
    - {test: type.display = 'Logout', action: sign out}
    - {test: type.display = 'Patient Record' and action = 'E', action: view}
    - {test: type.display = 'Patient Record', object: the patient's record}
    - {test: type.display = 'Patient Care Assignment', object: appointments}
    - {test: type.display = 'Security Administration', object: security settings}
