import { localStores } from "../../../support/stores.ts"
import { lobbyContract } from "./contract.ts"

for (const [name, makeLayer] of Object.entries(localStores)) lobbyContract(name, makeLayer)
