import { localStores } from "../../support/stores.ts"
import { storeContract } from "./contract.ts"

for (const [name, makeLayer] of Object.entries(localStores)) storeContract(name, makeLayer)
