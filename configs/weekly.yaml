# A weekly merge whose entity ids last, and which writes nothing if a feed is broken:
#   listoverlap merge weekly.yaml --checks --crosswalk ids.csv --to mail.csv
# See docs/guides/scheduling.md.
lists:
  subscribers:
    path: ${EXPORTS:-data}/subscribers.csv
    id: customer_no
  prospects:
    path: ${EXPORTS:-data}/prospects.csv
    id: id
  do_not_mail:
    path: ${EXPORTS:-data}/do_not_mail.csv
    use: suppress

entity: person
public_variables: [EXPORTS]

checks:
  - {changed: prospects}
  - {rows: subscribers, change_within: 0.25, since: last_pass}
  - {rows: prospects, change_within: 0.25, since: last_pass}
  - {rows: do_not_mail, change_within: 0.25, since: last_pass}
  - {filled: prospects, change_within: 0.25, since: last_pass}
  - {agreement: prospects, change_within: 0.25, since: last_pass}
  - {repeat_rate: prospects, change_within: 0, tolerance: 0.02, since: last_pass}
  - {reassigned_ids: subscribers, below: 0.05, since: last_pass}
  - {reassigned_ids: prospects, below: 0.05, since: last_pass}
  - {no_warnings: new, since: last_pass}

output:
  keep: 12
  file_mode: "640"      # the loader is in our group
