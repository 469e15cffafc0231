# An appeal to our own subscribers and two rented lists, less those who asked not to be mailed.
#   listoverlap run configs/campaign.yaml                                    which list is the better buy
#   listoverlap merge configs/campaign.yaml --to mail.csv --account account.xlsx
#   listoverlap matchback mail.csv configs/data/responses.csv --amount Gift
lists:  # the highest rank first
  subscribers: {path: data/subscribers.csv, id: customer_no, key_code: H26}
  donors: {path: data/donors.csv, id: Donor ID, price: 60, net_floor: 0.85, key_code: D26}
  prospects:
    path: data/prospects.csv
    id: id
    price: 40
    key_code: P26
    except: {ST: [FL, NV]}
  do_not_mail: {path: data/do_not_mail.csv, use: suppress}
  seeds: {path: data/seeds.csv, use: seed}

mailing:
  prefer: [{latest: Last Gift}]
  fill_blanks: true
  split: {A: 0.5, B: 0.5}
  columns: [source_list, source_id, key_code, split, mail_addressee, mail_salutation,
            mail_address, mail_address2, mail_city, mail_region, mail_postcode]
