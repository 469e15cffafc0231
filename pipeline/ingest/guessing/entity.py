"""What the lists are lists of."""

from collections.abc import Collection, Sequence

from pipeline.common.roles import Entity, Role


def guess_entity(roles: Sequence[Collection[Role]]) -> Entity:
    """The finest kind of entity that every list can tell apart. `roles` holds each list's roles."""

    def every_list_has(*wanted: Role) -> bool:
        return all(any(role in own for role in wanted) for own in roles)

    if every_list_has("given_name", "full_name"):
        return "person"
    if every_list_has("organisation"):
        return "organisation"
    if not every_list_has("surname", "full_name"):
        if any("organisation" in own and not {"surname", "full_name"} & set(own) for own in roles):
            return "organisation"
        if every_list_has("email"):
            return "person"
    return "household" if every_list_has("address") and not every_list_has("birth_date") else "person"
