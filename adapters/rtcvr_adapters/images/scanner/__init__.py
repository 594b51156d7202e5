"""Scanner exports, for ``rtcvr_adapters.images.folder``. Internal.

``watch`` finds files; ``formats`` turns each into ``Part``s of volumes; ``intake`` reads them in order and
tries again those that are not whole; ``assembly`` puts one series together. File and folder names may name
the patient, so they appear in no event or message.
"""
