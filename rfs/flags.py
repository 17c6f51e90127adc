from combos.accounts.flags import switch_is_on

RFS_FLAG = "PredictionMarketsRFSEnabled"
KALSHI_FLAG = "KalshiApiEnabled"
ASSET_CLASSES_SWITCH = "RFSAssetClasses"


def shows_asset_classes() -> bool:
    return switch_is_on(ASSET_CLASSES_SWITCH)
