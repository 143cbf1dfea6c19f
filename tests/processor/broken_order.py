"""The mistake that the fault runs exist to catch. Run as a script, it is `breakdesk` with that mistake made."""

from breakdesk_services.cli.main import main
from breakdesk_services.processor import takeover
from breakdesk_services.processor.commit import Owner


class OffsetFirst(Owner):
    async def process(self, records):
        await self.commit_offset(records[-1].offset + 1, "")
        return await super().process(records)


if __name__ == "__main__":
    takeover.Owner = OffsetFirst
    main()
