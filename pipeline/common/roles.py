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

Entity = Literal["person", "household", "organisation"]
DateOrder = Literal["dmy", "mdy", "ymd"]
