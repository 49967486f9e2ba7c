import { localStores } from "../../support/stores.ts"
import { roomsContract } from "./contract.ts"

for (const [name, makeLayer] of Object.entries(localStores)) roomsContract(name, makeLayer)
