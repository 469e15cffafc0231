"""What a column can mean, and what a list can be a list of."""

from typing import Literal, get_args

Role = Literal[
    "given_name",
    "middle_name",
    "surname",
    "suffix",
    "full_name",
    "organisation",
    "address",
    "address2",
    "city",
    "region",
    "postcode",
    "birth_date",
    "birth_year",
    "sex",
    "email",
    "phone",
]
ROLES: tuple[Role, ...] = get_args(Role)

AlternativeRole = Literal["surname", "address", "address2", "city", "region", "postcode"]
"""What a record may have a second or third of: a former surname, or the parts of another address."""

Entity = Literal["person", "household", "organisation"]
DateOrder = Literal["dmy", "mdy", "ymd"]
