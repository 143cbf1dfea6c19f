"""Whom each of our firms asks at each contra."""

from sqlalchemy import select

from breakdesk.storage.database import Repository
from breakdesk.storage.records import Contact
from breakdesk.storage.tables import contacts


class Contacts(Repository):
    def of(self, firm: str, contra: str) -> Contact:
        """An empty one if there is none."""
        found = self.database.rows(select(contacts).filter_by(firm=firm, contra=contra))
        return Contact(*found[0]) if found else Contact(firm, contra)

    def put(self, contact: Contact) -> None:
        self.database.put(contacts, **{name: getattr(contact, name) for name in contact.__struct_fields__})
